"""A Lightning trainer that keeps to one process, and to itself."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import lightning
import torch
from lightning.pytorch.plugins.environments import LightningEnvironment


@contextmanager
def quiet_trainer(*, plugins: Sequence[Any] = (), **options: Any) -> Iterator[lightning.Trainer]:
    """Without Lightning's banners, and its advice on loaders and loggers, which does not apply here."""
    logger = logging.getLogger("lightning.pytorch")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings(), torch.enable_grad():
            warnings.filterwarnings("ignore", module="lightning")
            yield lightning.Trainer(
                devices=1,
                # A scheduler's variables must not make Lightning wait for other processes.
                plugins=[*plugins, LightningEnvironment()],
                logger=False,
                enable_checkpointing=False,
                enable_progress_bar=False,
                enable_model_summary=False,
                num_sanity_val_steps=0,
                **options,
            )
    finally:
        logger.setLevel(level)
