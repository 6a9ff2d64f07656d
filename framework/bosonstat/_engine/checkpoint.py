"""The checkpoint file: the raw sums of every stage so far. docs/file-formats.md describes it."""

import base64
import hashlib
import json
import math
import time
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from bosonstat._core.errors import InputError
from bosonstat._core.numbers import Array, exact
from bosonstat._engine.fingerprint import fingerprint
from bosonstat._engine.options import Settings
from bosonstat._engine.tally import Tally
from bosonstat._io.atomic import write_atomically

FORMAT, VERSION = "bosonstat-checkpoint", 1
_SAVE_EVERY = 1.0


@attrs.frozen(eq=False)
class Stage:
    """`layout` is the number of tasks, and then the draws of each stratum or the number of exact parts."""

    method: str
    layout: list[int]
    done: int = 0
    results: list[Any] = attrs.Factory(list)


class Journal:
    """The stages of one run. A resumed run replays its decisions, and finds their draws here.

    Without `settings.checkpoint` it keeps and writes nothing.
    """

    def __init__(self, settings: Settings, problem: Any) -> None:
        self._path = settings.checkpoint
        self._stages: list[Stage] = []
        self.seed: int | None = None
        self._due, self._changed = math.inf, self._path is not None
        if self._path is None:
            return
        how = (settings.error, settings.confidence, settings.draws, settings.rigorous, settings.method)
        self._key = fingerprint((problem, how, type(settings.sampler)))
        self._due = time.monotonic() + _SAVE_EVERY
        if self._path.exists():
            self._load(settings.seed)
            self._changed = False

    def open(self, stage: int, method: str, layout: list[int], *, resizable: bool) -> Stage:
        """The stage as far as it has come. A stored one that is `resizable` keeps the sizes it began with."""
        if self._path is None:
            return Stage(method, layout)
        if stage == len(self._stages):
            self._stages.append(Stage(method, layout))
        known = self._stages[stage]
        fits = len(known.layout) == len(layout) if resizable else known.layout[1:] == layout[1:]
        if known.method != method or not fits:
            self._changed = False
            raise self._refusal(f"it was begun by another route ({known.method}), as when other plugins are installed")
        return known

    def record(self, stage: int, done: int, results: list[Any]) -> None:
        """Notes a finished task, in one assignment so that an interrupt cannot split it, and saves if due."""
        if self._path is not None:
            self._changed = True
            self._stages[stage] = attrs.evolve(self._stages[stage], done=done, results=results)
            if time.monotonic() >= self._due:
                self.save()

    def save(self) -> None:
        """Writes the file, if there is news."""
        if self._path is None or not self._changed:
            return
        start = time.monotonic()
        stages = [
            {"method": s.method, "layout": s.layout, "done": s.done, "results": list(map(_pack, s.results))}
            for s in self._stages
        ]
        body = {"problem": self._key, "seed": hex(self.seed or 0), "stages": stages}
        document = {"format": FORMAT, "version": VERSION, "sha256": _digest(body), "body": body}
        write_atomically(self._path, json.dumps(document).encode())
        self._changed = False
        self._due = time.monotonic() + max(_SAVE_EVERY, 10 * (time.monotonic() - start))

    def _load(self, seed: int | None) -> None:
        assert self._path is not None
        try:
            document = json.loads(self._path.read_bytes())
            if document["format"] != FORMAT:
                raise ValueError
            version, body = document["version"], document.get("body")
            if version == VERSION:
                if _digest(body) != document["sha256"]:
                    raise ValueError
                key, self.seed = body["problem"], int(body["seed"], 16)
                self._stages = [
                    Stage(s["method"], s["layout"], s["done"], list(map(_unpack, s["results"]))) for s in body["stages"]
                ]
        except OSError as error:
            raise self._refusal(f"it cannot be read ({error.strerror})") from error
        except (ValueError, KeyError, TypeError, RecursionError):
            raise self._refusal("it is damaged, or is not a checkpoint") from None
        if version != VERSION:
            raise self._refusal(f"it has format version {version!r}, and this release reads up to {VERSION}")
        if key != self._key:
            raise self._refusal("it belongs to another problem: the experiment, question or options differ")
        if seed is not None and seed != self.seed:
            raise self._refusal(f"it belongs to another seed ({self.seed})")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"checkpoint {self._path} is refused and left untouched: {cause}")


def _digest(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _pack(result: Tally | Array) -> dict[str, Any]:
    if isinstance(result, Tally):
        labels = None if result.labels is None else [list(map(_ratio, label)) for label in result.labels]
        sums = _pack(result.sums)
        return {"counts": result.counts.tolist(), "sums": sums, "largest": result.largest, "labels": labels}
    dtype = "<c16" if result.dtype.kind == "c" else "<f8"
    data = base64.b64encode(result.astype(dtype).tobytes()).decode()
    return {"dtype": dtype, "shape": list(result.shape), "data": data}


def _ratio(value: Any) -> list[str]:
    return [hex(exact(value).numerator), hex(exact(value).denominator)]


def _unpack(packed: dict[str, Any]) -> Any:
    if "counts" not in packed:
        return np.frombuffer(base64.b64decode(packed["data"]), packed["dtype"]).reshape(packed["shape"])
    labels = packed["labels"] and [
        tuple(exact(Fraction(int(p, 16), int(q, 16))) for p, q in label) for label in packed["labels"]
    ]
    return Tally(np.array(packed["counts"], np.int64), _unpack(packed["sums"]), packed["largest"], labels)
