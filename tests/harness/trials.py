"""A small trial of plain tables, as a user would bring one."""

from appliance.simulator.scene import simulate

LEG_TOML = """method = "leg"

[inputs]
thigh = "thigh.csv"
shank = "shank.csv"

[subject]
id = "Zoë"
side = "right"
sex = "female"
height_mm = 1650

[leg]
orientations = "segment"
"""


def write_leg_trial(folder, **options):
    folder.mkdir(parents=True, exist_ok=True)
    options = {"orientations": "segment", "duration_s": 11.1, **options}
    samples = [s for s in simulate("leg", **options).recording.samples() if s.time_s >= 6]
    for role in ("thigh", "shank"):
        rows = [
            f"{s.time_s:.2f}," + ",".join(f"{part:.5f}" for part in s.quat) for s in samples if s.role == role
        ]
        (folder / f"{role}.csv").write_text("\n".join(["time_s,qw,qx,qy,qz", *rows, ""]))
    (folder / "trial.toml").write_text(LEG_TOML, encoding="utf-8")
    return folder
