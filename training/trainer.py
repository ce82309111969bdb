"""A Lightning trainer that keeps to one process, and to itself."""

import copy
import logging
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import lightning
import torch
from lightning.pytorch.callbacks import Checkpoint, ProgressBar
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import LightningEnvironment

from ..core.exceptions import InputError


@dataclass(frozen=True)
class Watchers:
    """The user's Lightning callbacks and logger, or loggers."""

    callbacks: tuple[lightning.Callback, ...] = ()
    logger: Any = False

    @classmethod
    def of(cls, callbacks: Any, logger: Any) -> Self:
        listed, loggers = (
            () if each is None or each is False else tuple(each) if isinstance(each, Iterable) else (each,)
            for each in (callbacks, logger)
        )
        for name, given, kind in (("callbacks", listed, lightning.Callback), ("logger", loggers, Logger)):
            if wrong := [each for each in given if not (isinstance(each, kind) or each is logger is True)]:
                raise InputError(
                    f"{name} holds a {type(wrong[0]).__name__}; give a {kind.__name__} from lightning.pytorch"
                )
        return cls(listed, logger if logger is True else list(loggers) or False)

    @contextmanager
    def afresh(self) -> Iterator[None]:
        """For one of several fits: the best score of one must not stop the next."""
        states = [copy.deepcopy(callback.state_dict()) for callback in self.callbacks]
        try:
            yield
        finally:
            for callback, state in zip(self.callbacks, states, strict=True):
                if state:
                    callback.load_state_dict(state)


@contextmanager
def quiet_trainer(
    watchers: Watchers | None = None,
    *,
    plugins: Sequence[Any] = (),
    callbacks: Sequence[lightning.Callback] = (),
    **options: Any,
) -> Iterator[lightning.Trainer]:
    """Without Lightning's banners, and its advice on loaders and loggers, which does not apply here."""
    logger, watchers = logging.getLogger("lightning.pytorch"), watchers or Watchers()
    level = logger.level
    logger.setLevel(logging.WARNING)

    def wanted(kind: type) -> bool:
        return any(isinstance(callback, kind) for callback in watchers.callbacks)

    try:
        with warnings.catch_warnings(), torch.enable_grad():
            warnings.filterwarnings("ignore", module="lightning")
            yield lightning.Trainer(
                devices=1,
                # A scheduler's variables must not make Lightning wait for other processes.
                plugins=[*plugins, LightningEnvironment()],
                logger=watchers.logger,
                callbacks=[*watchers.callbacks, *callbacks],
                enable_checkpointing=wanted(Checkpoint),
                enable_progress_bar=wanted(ProgressBar),
                enable_model_summary=False,
                num_sanity_val_steps=0,
                **options,
            )
    finally:
        logger.setLevel(level)
