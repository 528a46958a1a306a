"""The page's certificate."""

import datetime
import ssl
from pathlib import Path

from appliance.errors import InputError
from appliance.formats.atomic import write_atomically
from appliance.outputs.console.settings import ConsoleSettings


def tls_context(settings: ConsoleSettings, folder: Path, data_dir: Path, name: str) -> ssl.SSLContext | None:
    """`folder` is the configuration's. None where the page is plain HTTP."""
    if not (settings.tls or settings.certificate):
        return None
    certificate = folder / settings.certificate if settings.certificate else data_dir / f"page-{name}.pem"
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        if not settings.certificate and not certificate.exists():
            write_atomically(certificate, _self_signed(name), mode=0o600)
        context.load_cert_chain(certificate, settings.key and folder / settings.key, password="")
    except OSError as error:
        raise InputError(
            f"{certificate}: the certificate or its key cannot be used ({error.strerror}). "
            "Give both in PEM, with no passphrase."
        ) from None
    return context


def _self_signed(name: str) -> bytes:
    """Its dates do not come from the clock, which is wrong on a box that has never been online."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name[:64])])
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(datetime.datetime(2020, 1, 1))
        .not_valid_after(datetime.datetime(2099, 1, 1))
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return certificate.public_bytes(pem) + secret
