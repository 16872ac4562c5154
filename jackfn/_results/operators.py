"""Python's operators and NumPy's functions, for something that pandas must still take as one object."""

import operator
from typing import Any, Self

import numpy as np

from jackfn._base.types import Function, is_pandas

# Containers ask these of whatever they are to hold.
_ABOUT_THE_OBJECT = np.ndim, np.shape, np.size, np.copyto, np.iscomplexobj, np.array_equal


def _operator(op: Function, reflected: bool = False) -> Function:
    def method(self: "LikeANumber", *other: Any) -> Any:
        other = tuple(np.array(v) if isinstance(v, list | tuple) else v for v in other)
        return self._apply(op, (*other, self) if reflected else (self, *other), {})

    return method


class LikeANumber:
    """It has no length, is not iterable, and equals only itself."""

    __iter__ = None
    __pandas_priority__ = 5000
    __hash__ = object.__hash__

    def _apply(self, op: Function, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Self:
        raise NotImplementedError

    __add__, __radd__ = _operator(operator.add), _operator(operator.add, True)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, True)
    __floordiv__, __rfloordiv__ = _operator(operator.floordiv), _operator(operator.floordiv, True)
    __mod__, __rmod__ = _operator(operator.mod), _operator(operator.mod, True)
    __pow__, __rpow__ = _operator(operator.pow), _operator(operator.pow, True)
    __matmul__, __rmatmul__ = _operator(operator.matmul), _operator(operator.matmul, True)
    __neg__, __pos__, __abs__ = (
        _operator(operator.neg),
        _operator(operator.pos),
        _operator(operator.abs),
    )

    def __eq__(self, other: Any) -> Any:
        if is_pandas(other):
            return other.map(lambda item: item is self)
        if isinstance(other, np.ndarray):
            return np.array([item is self for item in other.flat], bool).reshape(other.shape)
        return self is other or NotImplemented

    def __ne__(self, other: Any) -> Any:
        same = self.__eq__(other)
        return (
            same if same is NotImplemented else np.logical_not(same) if np.ndim(same) else not same
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        if ufunc in (np.equal, np.not_equal):
            other = args[args[0] is self]
            return self == other if ufunc is np.equal else self != other
        if "out" in kwargs:
            raise TypeError("A result cannot be written into an array; use a = a + result.")
        return self._apply(ufunc if method == "__call__" else getattr(ufunc, method), args, kwargs)

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if func in _ABOUT_THE_OBJECT:
            return func.__wrapped__(*args, **kwargs)
        return self._apply(func, args, kwargs)
