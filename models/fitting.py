"""The loop that both training and fine-tuning run."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from models.network import TapeNetwork

_BATCH = 24
_REPORT_EVERY = 250


def fit(
    network: TapeNetwork, pools: Sequence[NDArray[np.uint8]], steps: int, rate: float, seed: int
) -> Iterator[tuple[int, float]]:
    """Train in place, and now and then yield the step and the mean loss.

    Each pool is (n, size, size, 4): BGR and the mask. Every batch draws equally from each.
    """
    rng = np.random.default_rng(seed)
    network.train().to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), rate, weight_decay=0.02)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps, pct_start=0.08)
    losses = []
    for step in range(1, steps + 1):
        batch = np.concatenate([pool[rng.integers(len(pool), size=_BATCH // len(pools))] for pool in pools])
        images, masks = _augment(batch, rng)
        loss = _loss(network(images), masks)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % _REPORT_EVERY == 0 or step == steps:
            yield step, float(np.mean(losses))
            losses.clear()


def _augment(batch: NDArray[np.uint8], rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Mirror, turn and relight. Gives RGB images, and masks at the network's half size."""
    tensor = torch.from_numpy(batch).flip([axis for axis in (1, 2) if rng.random() < 0.5])
    if rng.random() < 0.25:
        tensor = tensor.transpose(1, 2)
    tensor = tensor.permute(0, 3, 1, 2).float() / 255
    gains = np.exp(rng.normal(0, 0.15, (len(batch), 1, 1, 1)) + rng.normal(0, 0.06, (len(batch), 3, 1, 1)))
    images = (tensor[:, :3].flip(1) * torch.from_numpy(gains).float()).clamp(0, 1)
    return images.contiguous(memory_format=torch.channels_last), functional.avg_pool2d(tensor[:, 3:], 2)


def _loss(logits: Tensor, masks: Tensor) -> Tensor:
    """Cross-entropy, plus Dice because tape is a small part of any picture."""
    found = torch.sigmoid(logits)
    dice = 1 - (2 * (found * masks).sum() + 1) / (found.sum() + masks.sum() + 1)
    return functional.binary_cross_entropy_with_logits(logits, masks) + 0.5 * dice
