"""One person stays one, however they are spelt, and a stop follows them."""

import random
import unicodedata

import pytest

from tests.dashboard.test_pages import words
from tests.support import ids, ok, refused, sqlite_only

PEOPLE = ["José O'Neil", "Zoë Müller", "Anaïs D'Arcy-Long", "Søren de Vries", "Ann Lee"]


def roster(api, *lines):
    return api.upload("volunteers", "\n".join(lines))


def everyone(api):
    return {v["volunteer_id"]: v for v in ok(api.get("/volunteers"))["items"]}


def pickable(api):
    """Asked one by one, since a list may leave out someone who is eligible."""
    found = set()
    for volunteer_id in everyone(api):
        found.update(ids(api.recommend("probe", candidates=[volunteer_id])))
        ok(api.client.delete("/rescues/probe"), 204)
    return found


def respelt(name, rng):
    if rng.random() < 0.5:
        name = "".join(
            c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c)
        )
    name = name.replace("'", rng.choice(["'", "’", ""])).replace("-", rng.choice("- "))
    first, last = name.split(" ", 1)
    name = rng.choice([name, f"{last}, {first}", f"{last} {first}"])
    return rng.choice([str, str.lower, str.upper])(name)


class Charity:
    """Does things at random, and keeps its own note of whose each id is and who has stopped."""

    def __init__(self, api, rng):
        self.api, self.rng, self.count = api, rng, 0
        self.names = {person: [name] for person, name in enumerate(PEOPLE)}
        self.owner, self.stopped = {}, set()

    def spelling(self, person):
        self.owner[name := respelt(self.rng.choice(self.names[person]), self.rng)] = person
        return name

    def new_id(self, person):
        self.count += 1
        self.owner[f"c{self.count}"] = person
        return f"c{self.count}"

    def whose(self, known):
        """A log's "Lee, Ann" gets the id "Ann Lee"."""
        firsts = ("jos", "zo", "ana", "ren", "ann")
        return self.owner.get(
            known, next((n for n, a in enumerate(firsts) if a in known.lower()), 0)
        )

    def entries(self, person):
        return [known for known in everyone(self.api) if self.whose(known) == person]

    def desk(self, action, **form):
        assert self.api.post(f"/dashboard/volunteers/{action}", data=form).status_code in (200, 422)

    def roster_of_names(self, person):
        rows = [f'"{self.spelling(p)}",yes' for p in (person, self.rng.randrange(len(PEOPLE)))]
        self.api.upload("volunteers", "\n".join(["Name,Active", *rows]), skip_bad_rows="true")

    def roster_with_a_new_id(self, person):
        roster(self.api, "ID,Name,Active", f'{self.new_id(person)},"{self.spelling(person)}",yes')

    def roster_with_an_old_id(self, person):
        if known := [name for name, whose in self.owner.items() if whose == person]:
            row = f'"{self.rng.choice(known)}","{self.spelling(person)}",yes,no'
            roster(self.api, "volunteer_id,Name,Active,Opted out", row)

    def log(self, person):
        row = f'{self.new_id(person)},2026-03-01,Deli,"{self.spelling(person)}"'
        self.api.upload("rescues", f"ID,Date,Donor,Driver\n{row}", skip_bad_rows="true")
        self.api.post("/dashboard/data/activate")

    def feedback_from_an_app(self, person):
        self.api.edit(rescue := self.new_id(person), donor={"id": "Deli"})
        self.api.feedback(rescue, claimed_by=self.spelling(person))
        self.api.post("/dashboard/data/activate")

    def add_at_the_desk(self, person):
        given = self.rng.choice(["", self.new_id(person)])
        self.desk("add", name=self.spelling(person), volunteer_id=given)

    def make_active(self, person):
        for known in self.entries(person)[-1:]:
            self.desk("edit", volunteer_id=known, status="active")

    def rename(self, person):
        if len(known := self.entries(person)) == 1 and everyone(self.api)[known[0]]["name"]:
            self.names[person].append(
                f"{PEOPLE[person].split()[0]} Wed{'ä' * len(self.names[person])}"
            )
            self.desk("edit", volunteer_id=known[0], name=self.names[person][-1])

    def merge(self, person):
        if len(known := self.entries(person)) > 1:
            one, into = self.rng.sample(known, 2)
            self.desk("merge", volunteer_id=one, into=into)

    def opt_out(self, person):
        if known := self.entries(person):
            self.desk("opt-out", volunteer_id=self.rng.choice(known))
            self.stopped.add(person)

    def erase(self, person):
        if known := self.entries(person):
            ok(self.api.client.delete(f"/volunteers/{self.rng.choice(known)}"), 204)
            self.stopped.add(person)

    def step(self):
        arrivals = [self.roster_of_names, self.roster_with_a_new_id, self.roster_with_an_old_id]
        arrivals += [self.log, self.feedback_from_an_app, self.add_at_the_desk]
        others = [self.make_active, self.rename, self.merge, self.merge, self.opt_out, self.erase]
        self.rng.choice(arrivals * 2 + others)(self.rng.randrange(len(PEOPLE)))


@sqlite_only
@pytest.mark.parametrize("seed", range(4))
def test_nothing_makes_someone_who_stopped_pickable(make_api, seed):
    charity, asked = Charity(api := make_api(), random.Random(seed)), set()
    for step in range(60):
        charity.step()
        with api.service.state.current() as (state, _):
            free = state.directory.roster.active & ~state.directory.stopped
            listed = {
                known for known, is_free in zip(state.directory.ids, free, strict=True) if is_free
            }
        asked |= (people := {charity.whose(known) for known in listed})
        assert not people & charity.stopped, step
    assert pickable(api) == listed and asked & charity.stopped


def test_a_namesake_of_someone_who_opted_out_is_held_until_the_coordinator_says(make_api):
    api = make_api()
    roster(api, "ID,Name,Do not contact", "a1,Zoë Müller,x", "a2,Ann Lee,")
    assert "held back" in roster(api, "ID,Name", 'b1,"MULLER, ZOE"', "b2,ann lee")
    assert pickable(api) == {"a2", "b2"} and "holding back 1 volunteer" in words(api, "")
    assert words(api, "/lookalikes").count("with the same name") == 2
    api.post("/dashboard/lookalikes/different", data={"kind": "volunteer", "one": 0, "other": 2})
    ok(api.put("/volunteers/a2", json={"opted_out": True}))  # b2 may be the same Ann
    assert pickable(api) == {"b1"} and words(api, "/lookalikes").count("with the same name") == 1
    api.post("/dashboard/volunteers/release", data={"volunteer_id": "b2"})
    roster(api, "ID,Name", 'b1,"MULLER, ZOE"', "b2,ann lee")
    assert pickable(api) == {"b1", "b2"} and "No two" in words(api, "/lookalikes")


@sqlite_only
def test_two_people_listed_side_by_side_are_two(make_api):
    api = make_api()
    rows = ["s1,Sam Lee,412-555-0100", "s2,Sam Lee,", "s3,Kim Lee,(412) 555 0100"]
    assert "is kept apart" in roster(api, "ID,Name,Phone", *rows)
    ok(api.put("/volunteers/s1", json={"opted_out": True}))
    assert pickable(api) == {"s2", "s3"} and "may be someone who opted out" in words(api, "")
    roster(api, "ID,Name,Phone", "s4,S. Lee,4125550100.0")
    assert everyone(api)["s4"]["held"] and "with the same phone" in words(api, "/lookalikes")


@sqlite_only
def test_the_api_refuses_no_id_but_warns_and_readmits(make_api):
    api = make_api()
    ok(api.put("/volunteers/a", json={"name": "Zoë Müller", "opted_out": True}))
    assert "opted out" in ok(api.put("/volunteers/b", json={"name": "Muller Zoe"}))["warnings"][0]
    ok(api.client.delete("/volunteers/a"), 204)
    assert "erased" in ok(api.put("/volunteers/a", json={"name": "Zoe Muller"}))["warnings"][0]
    roster(api, "ID,Name,Email", "a,Zoe Muller,zoe@example.org")
    assert pickable(api) == {"a", "b"}


@pytest.mark.parametrize(
    ("gone", "other"), [("0035AbCdA", "0035AbCda"), ("v1", "V1"), ("aB", "ab")]
)
@sqlite_only
def test_erasing_an_id_blocks_no_other(make_api, gone, other):
    for arrive in (
        lambda api: roster(api, "volunteer_id", gone, other),
        lambda api: api.feedback(notified=[gone, other]),
    ):
        api = make_api(database_url=f"sqlite:///{id(arrive)}.db")
        ok(api.put(f"/volunteers/{gone}", json={}))
        api.edit(donor={"id": "Deli"})
        ok(api.client.delete(f"/volunteers/{gone}"), 204)
        arrive(api)
        assert list(everyone(api)) == [other] and not everyone(api)[other]["held"]


def test_erasure_takes_every_name_and_contact_and_knows_them_again(make_api):
    api = make_api()
    person = {"name": "Wren O'Dell", "email": "wren@example.org", "phone": "412 555 0100"}
    ok(api.put("/volunteers/w1", json=person | {"contact_by": "sms", "weekly_hours": ["Sat"]}))
    ok(api.put("/volunteers/w1", json={"name": "Wren Høst"}))
    api.edit(donor={"id": "Deli"})
    api.feedback(event_id="r/wren@example.org", declined=["w1"])
    ok(api.client.delete("/volunteers/w1"), 204)
    assert "erased" in roster(api, "ID,Name", 'w2,"ODell, Wren"', "w3,wren host")
    api.upload("rescues", "Date,Donor,Driver\n2026-03-01,Deli,HOST WREN & Ann Lee")
    assert list(everyone(api)) == ["Ann Lee"]
    assert not any(part in repr(api.dump()).lower() for part in ("wren", "5550100", "sms"))
    roster(api, "ID,Name,Email", "w4,W. Other,WREN@example.org")
    assert everyone(api)["w4"]["held"]


def test_an_old_name_leads_to_the_person_in_a_log_a_search_and_at_the_desk(make_api):
    api = make_api()
    roster(api, "ID,Name,Email", "a,Zoë Müller,zoe@example.org", "b,Zoë Hart,", "c,Ann Lee,")
    ok(api.post("/volunteers/a/merge", json={"into": "b"}))
    rows = ["1,2026-03-01,Deli,zoe muller", "2,2026-03-01,Deli,Zoe@example.org"]
    api.upload("rescues", "\n".join(["ID,Date,Donor,Driver", *rows]))
    api.edit(donor={"id": "Deli"})
    api.post("/dashboard/rescues/record/claim", data={"rescue_id": "r", "who": "Mueller, Zoe"})
    assert [api.record(rescue)["claimed_by"] for rescue in "12r"] == ["b"] * 3
    for query in ("muller", "MÜLL", "hart zoe", "zoe@ex"):
        shown = words(api, f"/volunteers?q={query}")
        assert "Zoë Hart" in shown and "Ann Lee" not in shown
        assert "3 rescues" in words(api, f"/rescues?q={query}")
    assert "Nobody matches" in words(api, "/volunteers?q=%25")


@sqlite_only
def test_contacts_are_checked_and_an_address_is_not_consent(make_api):
    api = make_api(country="GB")
    made = ok(api.put("/volunteers/a", json={"email": "Ann@Example.org", "phone": "020 7946 0018"}))
    assert (made["email"], made["phone"]) == ("Ann@example.org", "+442079460018")
    assert made["contact_by"] is None
    for bad in ({"email": "a@b@c"}, {"phone": "412 555"}, {"contact_by": "fax"}):
        refused(api.put("/volunteers/a", json=bad), 422, next(iter(bad)))
    refused(api.put("/volunteers/b", json={"contact_by": "sms"}), 422, "no phone number")
    agreed = ok(api.put("/volunteers/a", json={"contact_by": "sms"}))
    assert agreed["contact_by_at"] and "admin" in agreed["contact_by_recorder"].lower()
    assert ok(api.put("/volunteers/a", json=agreed)) == agreed
    assert ok(api.put("/volunteers/a", json={"phone": None}))["contact_by_at"] is None

    rows = ["Bo,bo@example.org,020 7946 0019,999", "Cy,none given,ask Bo,999"]
    assert "was left out" in roster(api, "Name,E-mail address,Mobile,Emergency phone", *rows)
    found = [(v["email"], v["phone"], v["contact_by"]) for v in everyone(api).values()][1:]
    assert found == [("bo@example.org", "+442079460019", None), (None, None, None)]
    texts = ["Name,Phone,May we text you?", "Bo,020 7946 0019,yes"]
    roster(api, *texts)
    assert everyone(api)["Bo"]["contact_by"] == "sms"
    ok(api.put("/volunteers/Bo", json={"contact_by": None}))
    roster(api, *texts)
    assert everyone(api)["Bo"]["contact_by"] is None


@sqlite_only
def test_a_stop_in_a_roster_reaches_the_living_and_those_listed_twice(make_api):
    api = make_api()
    roster(api, "ID,Name", "s1,Sam Lee", "s2,Sam Lee")
    ok(api.client.delete("/volunteers/s1"), 204)
    roster(api, "Name,Do not contact", "Sam Lee,x")
    rows = ["a1,Zoë Hart,x", "a2,Zoe Hart,", "b1,Bo Park,x", "b2,Bo Park,"]
    roster(api, "ID,Name,Do not contact", *rows)
    roster(api, "Name,Zip", "James Scott,15213", "Scott James,15090", "scott james,")
    assert pickable(api) == {"b2", "James Scott", "Scott James"}


@sqlite_only
def test_an_address_stays_known_as_an_id_and_after_a_merge(make_api):
    api = make_api()
    roster(api, "volunteer_id,Phone", "Ann@Example.org,", "m1,4125550100", "m2,4125550101")
    ok(api.client.delete("/volunteers/Ann@Example.org"), 204)
    ok(api.put("/volunteers/m2", json={"opted_out": True}))
    ok(api.post("/volunteers/m2/merge", json={"into": "m1"}))
    roster(api, "volunteer_id,Phone", "ann@example.org,", "m3,4125550101", "m4,4125550102")
    assert pickable(api) == {"m4"}
    ok(api.put("/volunteers/m4", json={"contact_by": "sms"}))
    roster(api, "volunteer_id,May we text you?,Weekly hours,absences", "m4,no,4,2")
    assert everyone(api)["m4"]["contact_by"] is None
