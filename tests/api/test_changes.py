"""A regular whose feelings change is soon left alone, but not for one complaint."""

import pytest

from tests.support import ids, sqlite_only


@sqlite_only
@pytest.mark.parametrize("summed", [False, True])
def test_a_quiet_regular_is_left_alone_within_five_complaints(api, summed):
    """v05 claims one rescue in five, spread over the hours of the day."""
    picked = []
    for n in range(49):
        picked.append("v05" in ids(api.recommend(f"r{n}", hours=6 * n)))
        cross = n >= 40 and picked[-1]
        reactions = [{"volunteer_id": "v05", "type": "complained"}] * cross
        facts = {"cost": 0.5 * cross} if summed else {"reactions": reactions}
        api.feedback(f"r{n}", claimed_by=f"v{5 + n % 5:02}", **facts)
    assert all(picked[:42])  # the last of these comes after the first complaint
    assert sum(picked[40:]) <= 5
