from tests.stand_ins.workbench import workbench  # noqa: F401
