"""Adapt the tape detector to your own recordings: `python -m models.finetune TRIAL... --out FILE`."""

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import torch
import typer

from appliance.errors import InputError
from appliance.formats import tape_model
from appliance.simulator.spine.swatches import make_swatches
from appliance.sources.trial import open_trial
from models.fitting import fit
from models.footage import harvest
from models.network import export, restore

_RATE = 3e-4
_SIMULATED_PER_STEP = 5


def finetune(
    trials: Annotated[list[Path], typer.Argument(help="Spine trials with videos.")],
    out: Annotated[Path, typer.Option(help="The ONNX file to write.", dir_okay=False)],
    start: Annotated[
        Path | None, typer.Option(help="An earlier result, in place of the built-in one.")
    ] = None,
    steps: Annotated[int, typer.Option(help="Batches to train on.", min=50)] = 600,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Half of each batch is yours and half is simulated, so that the detector forgets nothing."""
    try:
        tape_model.load(start)
        network = restore(start or tape_model.BUILT_IN)
        out.parent.mkdir(parents=True, exist_ok=True)
        own = np.concatenate([harvest(open_trial(trial), str(trial), seed) for trial in trials])
    except (InputError, OSError) as error:
        print(f"finetune: {error}", file=sys.stderr)
        raise typer.Exit(2) from None
    print(f"{len(own)} model-labelled pictures from your recordings")
    torch.set_num_threads(1)
    for step, loss in fit(
        network, [own, make_swatches(_SIMULATED_PER_STEP * steps, seed)], steps, _RATE, seed
    ):
        print(f"step {step} of {steps}: loss {loss:.3f}", flush=True)
    export(network, out)
    print(f'Wrote {out}. To use it, add model = "{out.resolve()}" under [spine].')


if __name__ == "__main__":
    typer.run(finetune)
