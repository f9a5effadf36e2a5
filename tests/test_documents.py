"""Study files that nest too deeply, or extend each other without end, are refused."""

import pytest

import bayeseco as be


@pytest.mark.parametrize(
    "text",
    [
        "x = " + "[" * 5000 + "]" * 5000,
        "x = " + "[" * 300 + "]" * 300,
        "x = " + "{a = " * 2000 + "1" + "}" * 2000,
        "[" + ".".join(["sites"] * 900) + "]",
    ],
    ids=["lists", "fewer lists", "tables", "a dotted key"],
)
def test_deep_nesting_is_refused(tmp_path, text):
    (tmp_path / "study.toml").write_text(text)
    (tmp_path / "variant.toml").write_text('extends = "study.toml"')
    for name in ("study.toml", "variant.toml"):
        with pytest.raises(be.InputError, match="nested more than 30 deep"):
            be.load_study(tmp_path / name)


@pytest.mark.parametrize("depth", [900, 5000])
def test_a_deep_override_is_refused(tmp_path, depth):
    (tmp_path / "study.toml").touch()
    with pytest.raises(be.InputError, match=r"nested more than|not a dotted key"):
        be.load_study(tmp_path, {".".join(["a"] * depth): 1})


@pytest.mark.parametrize(("count", "message"), [(1, "extends itself"), (3, "extends itself"), (500, "more than 30")])
def test_studies_that_extend_each_other_in_a_ring_are_refused(tmp_path, count, message):
    for number in range(count):
        (tmp_path / f"{number}.toml").write_text(f'extends = "{(number + 1) % count}.toml"')
    with pytest.raises(be.InputError, match=message):
        be.load_study(tmp_path / "0.toml")
