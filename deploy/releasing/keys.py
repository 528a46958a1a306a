"""The private keys, one file each. A file is named after its key, so none is ever overwritten."""

import os
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from securesystemslib.signer import CryptoSigner
from tuf.api.metadata import Root

from appliance.errors import InputError
from appliance.update.slots import write_durably

ROLES_OF_KEY = {"root": ("root",), "release": ("targets",), "renewal": ("snapshot", "timestamp")}
PASSPHRASE_VARIABLE = "KINEBOX_KEY_PASSPHRASE"


class Keys:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._passphrase = os.environ.get(PASSPHRASE_VARIABLE, "").encode() or None

    def replace(self, name: str, root: Root) -> None:
        """Make a key, and have `root` name it in place of the earlier one."""
        key = Ed25519PrivateKey.generate()
        public = CryptoSigner(key).public_key
        cipher = (
            serialization.BestAvailableEncryption(self._passphrase)
            if self._passphrase
            else serialization.NoEncryption()
        )
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        text = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, cipher)
        write_durably(self._path(name, public.keyid), text, 0o600)
        for role in ROLES_OF_KEY[name]:
            for earlier in list(root.roles[role].keyids):
                root.revoke_key(earlier, role)
            root.add_key(public, role)

    def has(self, role: str, root: Root) -> bool:
        return self._path_for(role, root).exists()

    def signer(self, role: str, root: Root) -> CryptoSigner:
        path = self._path_for(role, root)
        try:
            text = path.read_bytes()
            key = serialization.load_pem_private_key(text, self._passphrase if b"ENCRYPTED" in text else None)
        except FileNotFoundError:
            raise InputError(f"{path} is missing. This step needs that key.") from None
        except (TypeError, ValueError):
            raise InputError(
                f"{path} cannot be opened. Set {PASSPHRASE_VARIABLE} to its passphrase."
            ) from None
        signer = CryptoSigner(key)
        if signer.public_key.keyid not in root.roles[role].keyids:
            raise InputError(f"{path} holds another key than its name says. Restore it from a backup.")
        return signer

    def _path_for(self, role: str, root: Root) -> Path:
        name = next(name for name, roles in ROLES_OF_KEY.items() if role in roles)
        return self._path(name, root.roles[role].keyids[0])

    def _path(self, name: str, keyid: str) -> Path:
        return self.folder / f"{name}-{keyid[:12]}.pem"
