"""Fuzzes the readers of files, guided by coverage. It needs `pip install atheris`.

python -m benchmarks.fuzz CORPUS_FOLDER -max_total_time=3600

Each kind of crash is printed once, with its input. An input that takes 10 s or 2 GB stops the run.
"""

import random
import re
import sys
import tempfile
import traceback
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["tracking"]):
    from tests.formats.any_input import BINARY_SAMPLES, SAMPLES, read_every_way
    from tests.formats.test_any_input import ODD_WORDS
    from tracking.formats import manifest

NAMES = sorted({name for name, _ in SAMPLES + BINARY_SAMPLES})


def mutate(data: bytes, longest: int, seed: int) -> bytes:
    """Half of the changes to text replace a word, since JSON and XML seldom survive a change of bytes."""
    chance, words = random.Random(seed), re.findall(rb'"[^"]*"|[\w.-]+|.', data[1:], re.DOTALL)
    if not words or b"\0" in data[1:] or chance.random() < 0.5:
        return atheris.Mutate(data, longest)
    words[chance.randrange(len(words))] = chance.choice([chance.choice(ODD_WORDS).encode(), chance.choice(words)])
    return (data[:1] + b"".join(words))[:longest]


def keep_within(scratch: Path) -> None:
    """A manifest may name any folder or server. Those that the fuzzer makes up are not looked at."""
    resolve = manifest._resolve

    def confined(cell: str, file: str) -> str:
        path = resolve(cell, file)
        return path if path == "/" or (Path(path).is_relative_to(scratch) and ".." not in path) else f"{scratch}/none"

    manifest._resolve = confined


def main() -> None:
    corpus, scratch, known = Path(sys.argv[1]), Path(tempfile.mkdtemp()), set()
    keep_within(scratch)
    corpus.mkdir(exist_ok=True)
    for number, (name, content) in enumerate(SAMPLES + BINARY_SAMPLES):
        (corpus / f"sample-{number}").write_bytes(bytes([NAMES.index(name)]) + content)

    def try_one(data: bytes) -> None:
        name = NAMES[data[0] % len(NAMES)] if data else NAMES[0]
        try:
            read_every_way(scratch, name, data[1:])
        except Exception as error:
            place = [frame for frame in traceback.extract_tb(error.__traceback__) if "/tracking/" in frame.filename][-1]
            if (kind := (place.filename, place.lineno, type(error))) not in known:
                known.add(kind)
                print(f"CRASH {place.filename}:{place.lineno} {error!r:.120} {name} {data[1:]!r}", flush=True)

    atheris.Setup([*sys.argv, "-timeout=10", "-rss_limit_mb=2048"], try_one, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
