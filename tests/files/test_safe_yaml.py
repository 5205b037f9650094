import pytest

from mcwind_jax.errors import InputError
from mcwind_jax.files.safe_yaml import parse_yaml

BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12))
CHAIN = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40))


def test_numbers_aliases_and_merges():
    content = parse_yaml("a: &a {x: 1e-9, t: 13 day}\nb: {<<: *a, x: 2.5E3}", "f.yml")
    assert content == {"a": {"x": 1e-9, "t": "13 day"}, "b": {"x": 2500.0, "t": "13 day"}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOMB, "aliases written out"),
        (CHAIN, "nesting"),
        ("[" * 5000 + "]" * 5000, "nesting"),
        ("a: &a [*a]", "refers to itself"),
        ("a: " + "x" * 2**20, "Bytes of YAML"),
        ("a: !!python/name:os.getcwd", "not valid YAML"),
        ("a: 1\nb: 2\na: 3", "line 12.*given twice"),
        ("a: 1\n  b: 2", "line 11"),
        ("a: !!bool 3", "not valid YAML"),
        ("a: 2024-13-45", "not valid YAML"),
        ("a: \x01", "not valid YAML"),
    ],
    ids=lambda value: value[:15],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message) as refusal:
        parse_yaml(text, "f.yml", first_line=10)
    assert "f.yml" in str(refusal.value)
