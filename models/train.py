"""Train the tape detector on the simulator and export it: `python -m models.train`."""

from pathlib import Path
from typing import Annotated

import torch
import typer

from appliance.simulator.spine.swatches import make_swatches
from models.fitting import fit
from models.network import TapeNetwork, export

_RATE = 8e-3
_SHIPPED = Path(__file__).with_name("tape.onnx")


def train(
    out: Annotated[Path, typer.Option(help="The ONNX file to write.", dir_okay=False)] = _SHIPPED,
    steps: Annotated[int, typer.Option(help="Batches to train on.", min=50)] = 11000,
    pictures: Annotated[int, typer.Option(help="Simulated pictures to draw.", min=1)] = 20000,
    seed: Annotated[int, typer.Option(help="Seeds the pictures and the weights.", min=0)] = 0,
) -> None:
    """Train the tape detector on simulated pictures. The defaults make the file that ships."""
    out.parent.mkdir(parents=True, exist_ok=True)
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    network = TapeNetwork()
    for step, loss in fit(network, [make_swatches(pictures, seed)], steps, _RATE, seed):
        print(f"step {step} of {steps}: loss {loss:.3f}", flush=True)
    export(network, out)
    print(f"Wrote {out}")


if __name__ == "__main__":
    typer.run(train)
