"""TTrees and RNTuples behind one interface: named columns, read by entry range."""

import bisect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import awkward as ak
import numpy as np
import uproot
from uproot.interpretation.identify import UnknownInterpretation

from netcumulants.errors import InputError, NetcumulantsError
from netcumulants.io.root.baskets import Basket, FastBaskets, copy_to_native
from netcumulants.io.root.packed_floats import packed_floats
from netcumulants.io.streams import blaming, with_random_access
from netcumulants.support.arrays import Array
from netcumulants.support.indexing import offsets_of

_STRING_LENGTH = 40  # only the first word of a string is ever used
_TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple", "ROOT::Experimental::RNTuple")


@contextmanager
def open_root(path: str, error_type: type[NetcumulantsError] = InputError) -> Iterator[Any]:
    """The top folder of a ROOT file."""
    with with_random_access(path, error_type) as location:
        # Mapping a local file into memory would make the process seem as large as the file.
        options = {} if "://" in location else {"handler": uproot.MultithreadedFileSource, "use_threads": False}
        with blaming(path, error_type):
            file = uproot.ReadOnlyFile(location, object_cache=None, array_cache=None, **options)
        with file:
            with blaming(path, error_type):
                if file.source.num_bytes < file.fEND:
                    raise error_type(f"{path} is truncated: it has {file.source.num_bytes} of {file.fEND} bytes")
                folder = file.root_directory
            yield folder


def tree_names(file: Any) -> list[str]:
    """The trees in a file and its subfolders. Opening one by name gives its newest cycle."""
    return [name for name, kind in file.classnames(cycle=False).items() if kind in _TREE_CLASSES]


def _as_basket(array: Any) -> Basket:
    if array.type.content.parameter("__array__") == "string":
        return None, np.asarray(ak.to_numpy(array), f"U{_STRING_LENGTH}")
    if array.ndim > 1 and not isinstance(array.type.content, ak.types.RegularType):
        return ak.to_numpy(ak.num(array)), ak.to_numpy(ak.flatten(array), allow_missing=False)
    return None, ak.to_numpy(array, allow_missing=False)


class BranchReader:
    """Reads rising entry ranges of one branch, unpacking each basket once."""

    def __init__(self, where: str, edges: list[int], load: Callable[[int], Basket]) -> None:
        self.edges, self._where, self._load = edges, where, load
        self._loaded: dict[int, tuple[Array | None, Array]] = {}

    def _basket(self, index: int) -> tuple[Array | None, Array]:
        """The offsets of a basket's entries, and its items."""
        if index not in self._loaded:
            first, stop = self.edges[index], self.edges[index + 1]
            with blaming(f"{self._where}, entries {first} to {stop - 1},"):
                counts, items = self._load(index)
                if len(items if counts is None else counts) != stop - first:
                    raise ValueError("a basket has the wrong number of entries")
            self._loaded[index] = None if counts is None else offsets_of(counts), items
        return self._loaded[index]

    def _pieces(self, start: int, stop: int, keep: bool) -> Iterator[tuple[int, Array | None, Array]]:
        """For each basket in the range: its first entry there, its offsets there, and its items there.

        Without `keep`, a basket is freed once it is used up, and the next one gets its memory while in cache.
        """
        index = bisect.bisect_right(self.edges, start) - 1
        while start < stop:
            offsets, items = self._basket(index)
            low, high = start - self.edges[index], min(stop, self.edges[index + 1]) - self.edges[index]
            if not keep and stop >= self.edges[index + 1]:
                del self._loaded[index]
            if offsets is None:
                yield start, None, items[low:high]
            else:
                yield start, offsets[low : high + 1], items[offsets[low] : offsets[high]]
            del items
            start, index = start + high - low, index + 1

    def entry_after(self, start: int, stop: int, items: int) -> int:
        """Where a range from `start` should end to hold at most `items` items, but at least one entry."""
        room = items
        for first, offsets, values in self._pieces(start, stop, keep=True):
            if values.size > room:
                fit = room // values[0].size if offsets is None else int((offsets <= offsets[0] + room).sum()) - 1
                return max(first + fit, start + 1)
            room -= values.size
            if room < min(values.size, items // 2):
                # The next basket will not fit either, and unpacking it now would push this one out of the cache.
                return first + len(values if offsets is None else offsets[1:])
        return stop

    def read(self, start: int, stop: int, expected: int = 0) -> Basket:
        """The entries, in the machine's byte order. `expected` is the likely number of items."""
        counts: list[Array] = []
        out, filled = None, 0
        for _, offsets, items in self._pieces(start, stop, keep=False):
            if offsets is not None:
                counts.append(offsets[1:] - offsets[:-1])
            if out is None or filled + len(items) > len(out):
                size = max(expected if counts else stop - start, 2 * filled + len(items))
                earlier, out = out, np.empty((size, *items.shape[1:]), items.dtype.newbyteorder("="))
                if earlier is not None:
                    out[:filled] = earlier[:filled]
            copy_to_native(items, out[filled : filled + len(items)])
            filled += len(items)
            del items
        assert out is not None
        return np.concatenate(counts) if counts else None, out[:filled]


class Tree:
    """A TTree or RNTuple. A branch answers to its full path, and to its last part if that is unique."""

    def __init__(self, file: Any, name: str, path: str) -> None:
        self.path, self.name = path, name
        with blaming(f"{path}, tree {name},"):
            self._tree = file[name]
            self.entries = int(self._tree.num_entries)
            self._is_ttree = isinstance(self._tree, uproot.TTree)
            paths = self._tree.keys()
        short = [path.rpartition("/")[2] for path in paths]
        self.branches = {name: path for name, path in zip(short, paths, strict=True) if short.count(name) == 1}
        self.listing = [name if name in self.branches else path for name, path in zip(short, paths, strict=True)]
        self.branches |= {path: path for path in paths}
        self._readers: dict[str, BranchReader] = {}

    def reader(self, name: str) -> BranchReader:
        if name not in self._readers:
            where = f"{self.path}, branch {name}"
            if fault := self.unsplit_fault(name):
                raise InputError(fault)
            with blaming(where):
                self._readers[name] = self._make_reader(self._tree[self.branches[name]], where)
        return self._readers[name]

    def _make_reader(self, branch: Any, where: str) -> BranchReader:
        options = {}
        if self._is_ttree:
            if packed := packed_floats(branch):
                options["interpretation"] = packed
            edges, fast = [int(edge) for edge in branch.entry_offsets], None if packed else FastBaskets(branch)
        else:
            edges, fast = ([int(c.num_first_entry) for c in self._tree.cluster_summaries] + [self.entries], None)
        if edges[-1] != self.entries:
            raise InputError(f"{where} has {edges[-1]} entries, not {self.entries}: branches of unequal length")

        def load(index: int) -> Basket:
            start, stop = edges[index], edges[index + 1]
            basket = fast.read(index, stop - start) if fast else None
            return basket or _as_basket(branch.array(entry_start=start, entry_stop=stop, **options))

        return BranchReader(where, edges, load)

    def unsplit_fault(self, name: str) -> str | None:
        """Why a branch of whole objects cannot be read, if it is one."""
        branch = self._tree[self.branches[name]]
        if not self._is_ttree or branch.branches or not branch.has_member("fClassName"):
            return None
        if not isinstance(branch.interpretation, uproot.AsObjects | UnknownInterpretation | uproot.AsStridedObjects):
            return None
        return (
            f"{self.path}: the branch {name} holds unsplit objects ({branch.member('fClassName')}), whose members "
            "cannot be read one by one. The file is sound: write it again with a split level of 99"
        )

    def first_values(self, name: str, count: int) -> Array:
        if not self.entries:
            return np.zeros(0)
        reader, stop, values = self.reader(name), 0, np.zeros(0)
        while values.size < count and stop < self.entries:
            stop = max(reader.entry_after(0, self.entries, 8 * count), min(2 * stop, self.entries))
            values = reader.read(0, stop)[1]
        return values.ravel()[:count]

    def type_name(self, name: str) -> str:
        return str(self._tree[self.branches[name]].typename)

    def estimated_items(self, name: str) -> int:
        """Roughly how many numbers a branch holds, for sharing out the work."""
        if self._is_ttree:
            return int(self._tree[self.branches[name]].member("fTotBytes")) // 4
        return int(self._tree.file.source.num_bytes) // 16
