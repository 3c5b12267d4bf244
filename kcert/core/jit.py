"""How kernels are compiled and cached. All of numba's undocumented names are in this module."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, event
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

#: Widens an integer in a kernel. Each callee is then compiled for one signature only.
int64 = cast(Callable[[Any], int], np.int64)


class _CompileNotice(event.Listener):
    """Logs one warning when kernels start to compile, so that the pause is explained."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"].py_func.__module__.startswith("kcert."):
            self.said = True
            logging.getLogger("kcert").warning(
                "kcert is compiling its kernels for this machine, which takes up to half a minute. "
                "Later runs reuse them."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


@cache
def _source_digest() -> str:
    """A digest of the files whose compiled functions are called from other files."""
    package = Path(__file__).parent.parent
    digest = hashlib.blake2b(digest_size=4)
    sources = [*package.glob("sketch/**/*.py"), *package.glob("graph/**/*.py")]
    for path in sorted([Path(__file__), *sources]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def has_cpu_feature(name: str) -> bool:
    """Whether the processor that kernels are compiled for has this LLVM feature."""
    if (features := numba.config.CPU_FEATURES) is not None:
        return f"+{name}" in features.split(",")
    if name.startswith("avx") and not numba.config.ENABLE_AVX:
        return False
    try:
        return bool(binding.get_host_cpu_features().get(name))
    except RuntimeError:  # LLVM cannot tell
        return False


@intrinsic
def prefetch(typing: Any, rows: Any, row: Any) -> Any:
    """Start loading an element or a row of an array into the cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        offset = arguments[1]
        if signature.args[0].ndim == 2:
            offset = builder.mul(offset, builder.extract_value(array.shape, 1))
        _prefetch(builder, builder.bitcast(builder.gep(array.data, [offset]), cgutils.voidptr_t))

    return numba.types.void(rows, numba.types.int64), generate


@intrinsic
def prefetch_address(typing: Any, address: Any) -> Any:
    """Start loading the memory at an address into the cache. Any address is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _prefetch(builder, builder.inttoptr(arguments[0], cgutils.voidptr_t))

    return numba.types.void(numba.types.int64), generate


def _prefetch(builder: Any, pointer: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(call, [pointer, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data


@intrinsic
def pointer_to(typing: Any, address: Any, kind: Any) -> Any:
    """A pointer to numbers of this NumPy type at an address. Their owner must keep them alive."""
    pointer = numba.types.CPointer(kind.instance_type)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(numba.types.int64, kind), generate


def _if_known(**options: bool) -> dict[str, bool]:
    """Keep the undocumented options that this numba has. They change only the speed."""
    try:
        from numba.core.options import DefaultOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(DefaultOptions, name)}


#: Counting references to arrays would dominate short calls and loops over small vertices. Without
#: it, compiled code can neither allocate nor return an array.
_OPTIONS = {"error_model": "numpy", **_if_known(_nrt=False, no_cfunc_wrapper=True)}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk.

    Numba notices a change only in the file that defines a function, not in those that it calls.
    The cache is filed under the qualified name, so the digest there keeps stale code from running.
    """
    function.__qualname__ += f"_{_source_digest()}"
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))


def inner(function: F) -> F:
    """Compile a function that only kernels may call. A wrapper would double its compile time."""
    return cast(F, numba.njit(**_if_known(no_cpython_wrapper=True), **_OPTIONS)(function))
