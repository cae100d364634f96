"""What worked in the first release still works."""

import json

import pytest

from tests.released.program import PARTS, RECORD, findings


@pytest.mark.parametrize("part", PARTS)
def test_the_released_interface_is_part_of_todays(part):
    released, today = set(json.loads(RECORD.read_text())[part.__name__]), set(findings(part))
    needs = {line for line in released | today if " needs " in line}
    assert not sorted(released - today - needs), "these are gone"
    known = {line.partition(" takes ")[0] for line in released}
    demanded = [line for line in sorted(needs - released) if line.partition(" needs ")[0] in known]
    assert not demanded, "old calls do not give these"
