import hashlib
import json
import pickle

import numpy as np
import pytest
import safetensors.torch
import torch

from ddmvar import InputError
from ddmvar.emulator.model_file import SHIPPED, Model
from ddmvar.emulator.operator import EmulatorOperator


def altered(folder, header=None, card=None, weights=None):
    with safetensors.safe_open(SHIPPED, "pt") as file:
        metadata = file.metadata()
    metadata["card"] = json.dumps(json.loads(metadata["card"]) | (card or {}))
    tensors = safetensors.torch.load_file(SHIPPED) | (weights or {})
    safetensors.torch.save_file(tensors, folder / "altered.safetensors", metadata | (header or {}))
    return folder / "altered.safetensors"


def test_the_shipped_model_is_small_and_describes_itself():
    operator = EmulatorOperator()
    assert SHIPPED.stat().st_size < 2e6
    assert operator.model_hash == hashlib.sha256(SHIPPED.read_bytes()).hexdigest()
    assert 0 < operator.model.card.errors.ddm.median < operator.stated_error < 0.015
    operator.require_fit(0.125)


def test_a_model_survives_its_file(tmp_path):
    model = Model.load()
    (tmp_path / "copy").write_bytes(model.to_bytes())
    state = torch.random.get_rng_state()
    copy = Model.load(tmp_path / "copy")
    assert copy.card == model.card
    np.testing.assert_equal(copy.weights, model.weights)
    assert torch.equal(state, torch.random.get_rng_state())


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"header": {"ddmvar_format_version": "3"}}, "version 3 .* upgrade"),
        ({"header": {"ddmvar_format": "other"}}, "not a ddmvar emulator"),
        ({"card": {"domain": {}}}, r"damaged card \(domain"),
        ({"card": {"width": 10**9}}, r"damaged card \(width"),
        ({"card": {"width": 7}}, "not those of its card"),
        ({"card": {"errors": None}}, "no measured errors"),
        ({"weights": {"scales": torch.full((6,), torch.nan)}}, "not finite"),
    ],
)
def test_a_faulty_model_is_refused_with_the_reason(tmp_path, change, reason):
    with pytest.raises(InputError, match=f"altered.safetensors .*{reason}"):
        Model.load(altered(tmp_path, **change))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"", "not a ddmvar emulator"),
        (pickle.dumps({"weights": [1.0]}), "not a ddmvar emulator"),
        (SHIPPED.read_bytes()[:-100], "cut short"),
    ],
    ids=["empty", "pickle", "truncated"],
)
def test_other_files_are_refused(tmp_path, content, reason):
    (tmp_path / "model").write_bytes(content)
    with pytest.raises(InputError, match=reason):
        EmulatorOperator(tmp_path / "model")
    with pytest.raises(InputError, match="not a file"):
        EmulatorOperator(tmp_path)


def test_a_model_that_does_not_fit_the_run_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"0\.125 degrees or more, and the run has 0\.05"):
        EmulatorOperator().require_fit(0.05)
    physics = Model.load().card.physics | {"coherent_time": 2e-3}
    with pytest.raises(InputError, match=r"coherent_time = 0\.002"):
        EmulatorOperator(altered(tmp_path, card={"physics": physics})).require_fit(0.125)
