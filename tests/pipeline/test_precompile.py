import numpy as np
from conformance import GRID, SPEED, cases

from ddmvar.emulator.operator import EmulatorOperator
from ddmvar.pipeline import precompile


def test_the_list_holds_the_operators_kernels_as_a_run_calls_them():
    """If this fails, run tools/list_kernels.py."""
    emulator = EmulatorOperator()
    for operator in (emulator, emulator.physics):
        operator.linearise(cases(), GRID, SPEED).adjoint(np.ones((24, 3, 17, 11)))
    listed = list(precompile.listed_kernels("emulator"))
    ours = [entry for entry in listed if entry[0].__module__.split(".")[1] in ("physics", "emulator")]
    assert len(ours) >= 10 and all(types in kernel.signatures for kernel, types in ours)
    assert 0 < len(list(precompile.listed_kernels("physics"))) < len(listed)


def test_one_process_is_started_for_an_empty_cache_and_none_for_a_full_one(monkeypatch):
    started, firsts = [], iter([True, False])
    monkeypatch.setattr(precompile.subprocess, "Popen", lambda command, **_: started.append(command[-2:]))
    monkeypatch.setattr(precompile.atexit, "register", lambda *_: None)
    monkeypatch.setattr(precompile.os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(precompile, "first_in_a_while", lambda _: next(firsts))
    EmulatorOperator().prepare(cases(), GRID, SPEED)
    precompile.start("emulator")
    assert not started

    monkeypatch.setattr(precompile, "awaits_compiling", lambda _: True)
    precompile.start("emulator")
    precompile.start("emulator")
    assert started == [["ddmvar.pipeline.precompile", "emulator"]]
