"""Files that are damaged, foreign or too large, and saves that fail."""

import copy
import json
import os
import pickle
import random
from pathlib import Path

import pytest
from saving.models import NEW, fitted, outputs

import rankreg as rr
from rankreg.saving import _file

FILES = sorted((Path(__file__).parent / "format_1").glob("*.json"))
GOOD = (Path(__file__).parent / "format_1" / "orm_strata.json").read_bytes()
ODD_VALUES = [None, True, 0, -1, 1, 7, 2**70, 0.0, -2.5, 1e308, "", "nan", "inf", "x", [], [[]], {}]


@pytest.fixture
def load(tmp_path):
    def load_bytes(text):
        (tmp_path / "model.json").write_bytes(text)
        return rr.load(tmp_path / "model.json")

    return load_bytes


def resealed(contents):
    """The text of a file whose checksum agrees with its changed contents."""
    return json.dumps(contents | {"sha256": _file.checksum(contents["model"])}).encode()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", "cut short"),
        (GOOD[: len(GOOD) // 2], "cut short"),
        (b"y,x\n1,2\n", "not JSON"),
        (b"\xff\xfe\x00", "not JSON"),
        (pickle.dumps([1]), "a pickle"),
        (b"[1, 2]", "not a model"),
        (b'{"format": "other"}', "not a model"),
        (GOOD.replace(b'"format_version": 1', b'"format_version": 2'), "newer rankreg"),
        (GOOD.replace(b'"format_version": 1', b'"format_version": "1"'), "no format version"),
        (GOOD.replace(b'"north"', b'"North"'), "contents have changed"),
        (GOOD.replace(b"150.0", b"NaN"), "not finite"),
        (b"[" * 10**6, "nested at most"),
        (GOOD.replace(b"150.0", b"[" * 300 + b"]" * 300), "nested at most"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_error_names_the_cause(text, cause, load):
    with pytest.raises(rr.InputError, match=cause):
        load(text)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "model.json").open("wb") as file:
        file.truncate(_file.MOST_BYTES + 1)
    with pytest.raises(rr.TooLargeError, match="500 MB"):
        rr.load(tmp_path / "model.json")


def test_an_editor_may_change_the_layout(load):
    sorted_keys = json.dumps(json.loads(GOOD), indent=4, sort_keys=True).encode()
    for text in (b"\xef\xbb\xbf" + GOOD.replace(b"\n", b"\r\n"), sorted_keys):
        assert load(text).predict_proba(NEW).equals(load(GOOD).predict_proba(NEW))


def test_changed_bytes_are_refused_or_change_nothing(load):
    rng, right, refused = random.Random(0), load(GOOD).predict_proba(NEW), 0
    for _ in range(300):
        place, text = rng.randrange(len(GOOD)), bytearray(GOOD)
        text[place : place + rng.randrange(3)] = rng.choice([rng.randbytes(1), b"7", b""])
        try:
            assert load(bytes(text)).predict_proba(NEW).equals(right)
        except rr.InputError:
            refused += 1
    assert refused > 200


def mutate(model, rng):
    """Change, remove, repeat or swap one value, at any depth."""
    holder, key = model, rng.choice([*model, *["predictions"] * 12])
    while isinstance(inner := holder[key], dict | list) and inner and rng.random() < 0.92:
        holder, key = inner, rng.choice([*inner] if isinstance(inner, dict) else range(len(inner)))
    how = rng.choice(["change", "change", "remove", "repeat", "swap"])
    if how == "remove":
        del holder[key]
    elif how == "repeat" and isinstance(holder, list):
        holder.append(holder[key])
    elif how == "swap" and isinstance(holder, list):
        holder[0], holder[key] = holder[key], holder[0]
    else:
        holder[key] = rng.choice(ODD_VALUES)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_changed_values_under_a_right_checksum_raise_no_other_error(path, load):
    rng, good, refused = random.Random(path.stem), json.loads(path.read_bytes()), 0
    for _ in range(count := int(os.environ.get("RANKREG_MUTATIONS", 25))):
        mutate((contents := copy.deepcopy(good))["model"], rng)
        try:
            model = load(resealed(contents))
        except rr.InputError:
            refused += 1
            continue
        model.summary().as_text()
        if (shares := outputs(model)["proba"]) is not None:
            assert not ((shares < -1e-9) | (shares > 1 + 1e-9)).any(axis=None)
    assert refused > count / 2


@pytest.mark.parametrize(
    ("place", "change", "cause"),
    [
        ("predictions distribution curves 0 thresholds", lambda v: v[::-1], "do not rise"),
        ("predictions distribution curves 1 values", lambda v: [*v[:-1], 9.0], "labels"),
        ("predictions distribution curves", lambda v: v[:1], "strata"),
        ("predictions distribution coefficients", lambda v: v[::-1], "disagree"),
        ("predictions distribution link", lambda v: "eval", "no link"),
        ("coefficients estimate", lambda v: [2 * v[0], *v[1:]], "disagree"),
        ("coefficients term", lambda v: v[::-1], "formula's columns"),
        ("covariance 0", lambda v: [-v[0]], "standard errors"),
    ],
)
def test_parts_that_disagree_do_not_predict(place, change, cause, load):
    holder = (contents := json.loads(GOOD))["model"]
    *outer, last = (int(key) if key.isdigit() else key for key in place.split())
    for key in outer:
        holder = holder[key]
    holder[last] = change(holder[last])
    with pytest.raises(rr.InputError, match=cause):
        load(resealed(contents))


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "model.json").write_bytes(GOOD)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*model\.json"):
        fitted("pim").save(path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [GOOD]


def test_a_save_keeps_the_files_permissions_and_follows_a_link(tmp_path):
    (path := tmp_path / "model.json").touch(0o600)
    (tmp_path / "link.json").symlink_to(path)
    fitted("pim").save(str(tmp_path / "link.json"))
    assert path.stat().st_mode & 0o777 == 0o600
    assert rr.load(path).formula == "y ~ x + arm"
    with pytest.raises(FileNotFoundError, match="absent"):
        fitted("pim").save(tmp_path / "absent" / "model.json")
    with pytest.raises(rr.InputError, match="name of a file"):
        rr.load(3)
