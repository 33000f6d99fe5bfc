"""C++ lets two files define one name differently, and the linker then picks either in silence."""

import re
from collections import defaultdict

from support import ROOT

# clang-format starts whatever lies directly in a namespace at the margin.
OPENS = re.compile(r"namespace ?([\w:]*) \{")
TYPE = re.compile(
    r"(?:struct|class|union|enum class|enum) (?:alignas\(\w+\) )?(\w+)(?: final)? [:{]"
)
INLINE = re.compile(
    r"(?:inline|HWY_INLINE|constexpr) [^=(]*?(\w+\([^)]*\)?)"
)  # overloads may differ


def definitions(text):
    """Yields the full names of the types and inline functions that other files can meet."""
    scopes = []
    for line in text.splitlines():
        if found := OPENS.match(line):
            scopes.append(found[1])
        elif line.startswith("}  // namespace"):
            scopes.pop()
        elif all(scopes) and (found := TYPE.match(line) or INLINE.match(line)):
            yield "::".join([*scopes, found[1]])


def test_definitions_are_found_unless_they_are_private_to_their_file():
    text = """
namespace mlcm {
struct Declared;
struct Preamble {
  struct Inner {};
};
namespace {
class Private {};
}  // namespace
class Reader final : public Base {};
inline float twice(float x) { return 2 * x; }
}  // namespace mlcm
"""
    assert list(definitions(text)) == ["mlcm::Preamble", "mlcm::Reader", "mlcm::twice(float x)"]


def test_no_name_is_defined_in_two_files():
    files = defaultdict(set)
    for path in [*(ROOT / "gr-mlcm").rglob("*.h"), *(ROOT / "gr-mlcm").rglob("*.cc")]:
        for name in definitions(path.read_text()):
            files[name].add(str(path.relative_to(ROOT)))
    assert "mlcm::Scheme" in files
    assert {name: places for name, places in files.items() if len(places) > 1} == {}
