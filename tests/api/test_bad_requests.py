import json
import random

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

from tests.support import ADMIN_KEY, at, ids, ok, refused

RESCUE = '{"rescue_id": "new", "donor": {"id": "d"}, %s}'
NUMBERS = ["NaN", "Infinity", "-Infinity", "1e999", "9" * 400, "9" * 5000, '"nan"', "true"]
TEXTS = [r'"a\u0000b"', r'"\ud800"', '""', '" "', json.dumps("x" * 201), "9" * 400, "1.5", "[]"]
TIMES = [
    '"0001-01-01T00:00:00+14:00"',
    '"9999-12-31T23:59:59-12:00"',
    '"2026-02-30"',
    "1e18",
    r'"\ud800"',
]
HOSTILE = [
    *(
        ("/recommend", RESCUE % f'"{name}": {n}')
        for name in ("k", "wave", "precipitation_mm")
        for n in NUMBERS
    ),
    *(("/recommend", RESCUE % f'"recipient": {{"lat": {n}, "lon": 0}}') for n in NUMBERS),
    *(("/recommend", RESCUE % f'"exclude": [{text}]') for text in TEXTS),
    *(("/recommend", RESCUE % f'"published_at": {time}') for time in TIMES),
    *(("/feedback", f'{{"rescue_id": "r", "cost": {n}}}') for n in NUMBERS),
    *(("/feedback", f'{{"rescue_id": "r", "claimed_by": {text}}}') for text in TEXTS),
    *(("/volunteers", f'[{{"volunteer_id": "a", "name": {text}}}]') for text in TEXTS[:2]),
    *(("/volunteers", f'[{{"volunteer_id": "a", "registered_at": {time}}}]') for time in TIMES),
    ("/recommend", RESCUE % r'"\ud800\u0000": 1'),
    *(
        ("/recommend", body)
        for body in ("", "{", "null", "[]", b"\xff\xfe", b'{"a": "\xe9"}', "[" * 99)
    ),
]


def test_hostile_values_get_a_4xx_problem_and_store_nothing(api):
    api.recommend()
    before = api.dump()
    for path, body in HOSTILE:
        response = api.post(path, content=body, headers={"content-type": "application/json"})
        assert response.status_code in (400, 422), body[:200]
        refused(response, response.status_code)
    for path in (
        "/volunteers/%00",
        "/rescues/%00",
        "/admin/jobs/%00",
        "/volunteers?offset=" + "9" * 30,
    ):
        refused(api.get(path), 422)
    refused(api.get("/nowhere"), 404, "/docs")
    assert api.dump() == before


def test_hostile_values_in_pages_get_no_5xx(api):
    api.recommend()
    api.feedback(claimed_by="v01")
    pages = {
        "regret": ("start", "end"),
        "rescues": ("q", "page", "show"),
        "rescues/view": ("id",),
        "volunteers": ("q", "page"),
        "try": ("donor", "lat", "when", "k"),
        "enter": ("ticket",),
    }
    for page, names in pages.items():
        for name in names:
            for value in (
                "%00",
                "%ED%A0%80",
                "9" * 400,
                "0001-01-01",
                "9999-12-31",
                "nan",
                "%0A",
                "-1",
            ):
                assert api.get(f"/dashboard/{page}?{name}={value}").status_code < 500, (
                    page,
                    name,
                    value,
                )


@pytest.mark.parametrize("mode", [GenerationMode.POSITIVE, GenerationMode.NEGATIVE])
def test_schemathesis_finds_no_5xx_and_no_undocumented_answer(api, mode):
    api.recommend("r-1042")
    schema, tried = schemathesis.openapi.from_dict(api.get("/openapi.json").json()), []
    schema.app = api.client.app
    for operation in (result.ok() for result in schema.get_all_operations()):
        if mode is GenerationMode.NEGATIVE and not (operation.body or operation.query):
            continue

        @given(operation.as_strategy(generation_mode=mode))
        @settings(
            max_examples=25,
            derandomize=True,
            database=None,
            deadline=None,
            suppress_health_check=list(HealthCheck),
        )
        def check(case):
            sent = case.as_transport_kwargs(base_url="http://testserver")
            sent["headers"] = {**sent["headers"], "Authorization": f"Bearer {ADMIN_KEY}"}
            data = sent.pop("data", None)
            content = json.dumps(sent.pop("json")) if "json" in sent else data or None
            sent.pop("cookies", None)
            response = api.client.request(**sent, content=content)
            case.validate_response(
                response,
                checks=[not_a_server_error, status_code_conformance, response_schema_conformance],
            )
            tried.append(response.status_code)

        check()
    assert len(tried) > 150 and 401 not in tried


def test_any_sequence_of_requests_leaves_a_state_that_a_new_process_agrees_with(make_api):
    rng, api = random.Random(0), make_api(max_per_day=4).with_roster()
    names = [f"v{n:02}" for n in range(23)]

    def some(options):
        return {name: make() for name, make in options.items() if rng.random() < 0.35}

    def people():
        return rng.sample(names, rng.randint(0, 4))

    for _ in range(400):
        rescue_id, roll = rng.randrange(60), rng.random()
        if roll < 0.4:
            fields = {
                "wave": lambda: rng.randint(1, 3),
                "k": lambda: rng.randint(1, 10),
                "exclude": people,
                "donor": lambda: {"lat": rng.choice([-90, 0, 90]), "lon": rng.choice([-180, 180])},
                "published_at": lambda: rng.choice(
                    ["1970-01-01T00:00+14:00", "2099-12-31T23:59-12:00"]
                ),
            }
            response = api.ask(rescue_id, rng.uniform(0, 200), **some(fields))
        elif roll < 0.95:
            facts = {
                "claimed_by": lambda: rng.choice(names),
                "notified": people,
                "declined": people,
                "outcome": lambda: rng.choice(["claimed", "unclaimed", "cancelled"]),
                "cost": lambda: rng.choice([-1000, 0, 0.1, 1000]),
                "claimed_at": lambda: at(rng.uniform(-9, 300)),
                "reactions": lambda: [{"volunteer_id": v, "type": "muted"} for v in people()],
            }
            response = api.tell(rescue_id, **some(facts))
        else:
            response = api.client.request(
                rng.choice(["PUT", "DELETE"]), f"/volunteers/{rng.choice(names)}", json={}
            )
        assert response.status_code < 500
    assert api.retrain()["status"] == "succeeded"
    fresh = make_api(max_per_day=4)
    assert fresh.belief().mean == pytest.approx(api.belief().mean, rel=1e-6, abs=1e-7)
    picks = ids(fresh.recommend("a", 500))
    ok(fresh.client.delete("/rescues/a"), 204)  # or its notifications would change the next answer
    assert picks and picks == ids(api.recommend("a", 500))
    assert (
        fresh.get("/admin/regret").json()["hit_rate"] == api.get("/admin/regret").json()["hit_rate"]
    )
    for page in ("", "/regret?start=1970-01-01", "/volunteers", "/fairness", "/rescues", "/models"):
        assert api.get(f"/dashboard{page}").status_code == 200
    for rescue_id in range(60):
        assert api.get(f"/dashboard/rescues/view?id={rescue_id}").status_code in (200, 404)
