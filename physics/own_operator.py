"""A user's own operator among the settings: a name in files, and the object itself on the way to workers."""

import inspect
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from ..core.exceptions import InputError
from .protocol import DdmOperator

_PREFIX = "own:"


class OwnOperator(str):
    """Reads as `own:Name`. `given` is the module or `DdmOperator`; None if the name came from a file."""

    given: Any

    def __new__(cls, name: str, given: Any = None) -> Self:
        own = super().__new__(cls, name)
        own.given = given
        return own

    @property
    def name(self) -> str:
        return self.removeprefix(_PREFIX)

    @property
    def is_module(self) -> bool:
        return _is_module(self.given)

    def __deepcopy__(self, _: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Classes from a script or a notebook travel with their code, since a worker cannot import them."""
        import cloudpickle

        with ExitStack() as stack:
            for module in _uninstalled_modules(self.given) - set(cloudpickle.list_registry_pickle_by_value()):
                cloudpickle.register_pickle_by_value(sys.modules[module])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[module])
            try:
                return _unpickled, (str(self), cloudpickle.dumps(self.given))
            except (pickle.PicklingError, TypeError, ValueError, RuntimeError) as error:
                raise InputError(
                    f"your {self.name} cannot be sent to workers ({error}); use one worker"
                ) from None


def storable_operator(operator: Any) -> Any:
    """A module, a `DdmOperator` or the stored name of one as an `OwnOperator`; a word as it is."""
    if isinstance(operator, OwnOperator):
        return operator
    if isinstance(operator, str):
        return OwnOperator(operator) if operator.startswith(_PREFIX) else operator
    if isinstance(operator, DdmOperator) or _is_module(operator):
        return OwnOperator(_PREFIX + type(operator).__name__, operator)
    if inspect.isclass(operator):
        raise InputError(
            f"operator is the class {operator.__name__}; give an instance, {operator.__name__}()"
        )
    raise InputError(
        f"operator is a {type(operator).__name__}; give 'emulator', 'physics', a torch.nn.Module or a "
        "DdmOperator"
    )


def own_classes(given: Any) -> Iterator[type]:
    """The classes of an operator and of its layers, with their bases, that are not PyTorch's or Python's."""
    parts = given.modules() if _is_module(given) else [given]
    for kind in dict.fromkeys(base for part in parts for base in type(part).__mro__):
        if kind.__module__.partition(".")[0] not in {"torch", *sys.stdlib_module_names}:
            yield kind


def _is_module(operator: Any) -> bool:
    torch = sys.modules.get("torch")  # Whoever has a module has imported PyTorch.
    return torch is not None and isinstance(operator, torch.nn.Module)


def _unpickled(name: str, content: bytes) -> OwnOperator:
    return OwnOperator(name, pickle.loads(content))


def _uninstalled_modules(given: Any) -> set[str]:
    libraries = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]

    def is_users(module: ModuleType | None) -> bool:
        path = getattr(module, "__file__", None)
        return path is not None and not any(Path(path).is_relative_to(each) for each in libraries)

    names = {kind.__module__ for kind in own_classes(given)}
    ours = __name__.partition(".")[0]
    return {name for name in names if name.partition(".")[0] != ours and is_users(sys.modules.get(name))}
