"""Whatever a file holds, reading it gives a table or an InputError."""

import random
import re

import pytest

from tests.formats.any_input import BINARY_SAMPLES, SAMPLES, read_every_way

ODD_WORDS = ["", "-1", "0", "1e400", "nan", "9" * 30, "0.5", "null", "[]", "{}", '"', "true", "é", "\0", "\n", '"x"']


@pytest.mark.parametrize("number", range(len(SAMPLES)))
def test_a_sample_is_read_and_no_change_to_it_crashes_a_reader(number, tmp_path):
    (name, content), chance = SAMPLES[number], random.Random(number)
    assert read_every_way(tmp_path, name, content) > 0
    words = re.findall(r'"[^"]*"|[\w.-]+|.', content.decode(), re.DOTALL)
    for _ in range(25):
        changed = list(words)
        for _ in range(chance.choice([1, 1, 2])):
            changed[chance.randrange(len(words))] = chance.choice(ODD_WORDS)
        read_every_way(tmp_path, name, "".join(changed).encode())


@pytest.mark.parametrize("number", range(len(BINARY_SAMPLES)))
def test_a_binary_sample_is_read_and_no_damage_to_it_crashes_a_reader(number, tmp_path):
    (name, content), chance = BINARY_SAMPLES[number], random.Random(number)
    assert read_every_way(tmp_path, name, content) > 0
    read_every_way(tmp_path, name, content[: len(content) // 2])
    for _ in range(12):
        changed = bytearray(content)
        for _ in range(chance.choice([1, 1, 3])):
            changed[chance.randrange(len(content))] = chance.choice([0, 255, chance.randrange(256)])
        read_every_way(tmp_path, name, bytes(changed))
