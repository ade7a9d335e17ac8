"""Who is meant by an id or a name: someone known, someone new or erased, or a question."""

from app.record import places, volunteers
from app.record.identity import erased
from app.record.identity.index import Known, ListedIndex
from app.record.identity.resolver import ERASED, NEW, Ambiguous, Resolver
from app.record.places import StoredPlace
from app.record.volunteers import Volunteer


def person(volunteer_id, name=None, **fields):
    return Volunteer(-1, volunteer_id, name, **fields)


def stranger(volunteer_id):
    return person(volunteer_id, status="stranger")


def resolver_of(write, *people, gone=()):
    volunteers.add(write, people)
    for each in gone:
        erased.remember(write, each.keys)
    return Resolver.of(write.connection)


def plain(match):
    """The id of whoever is meant, or a list of the ids to choose from."""
    if isinstance(match, Ambiguous):
        return [known.id for known in match.candidates]
    return match.id if isinstance(match, Known) else match


def check(find, expected):
    assert {text: plain(match) for text, match in find(iter(expected)).items()} == expected


def test_the_api_matches_an_id_or_an_alias_exactly(write):
    resolver = resolver_of(write, person("v1", "Ann Lee", aliases=("old",)), person("7"))
    check(resolver.by_id, {"v1": "v1", "old": "v1", "7": "7"})
    check(resolver.by_id, dict.fromkeys(["V1", "Ann Lee", "7.0"], NEW))


def test_typed_text_may_be_an_id_any_name_or_a_contact(write):
    contacts = {"email": "ann@example.org", "phone": "+14125550100"}
    ann = person("v1", "Zoë Müller", other_names=("Ann Lee",), aliases=("old",), **contacts)
    resolver = resolver_of(write, person("v0", "Bob Ray"), ann)
    hers = ["v1", "V1", "old", "MULLER, ZOE", "lee ann", "Ann@Example.org", "+14125550100"]
    check(resolver.by_name, dict.fromkeys(hers, "v1") | {"Bob Ray": "v0", "Ann": NEW, "v2": NEW})
    assert resolver.one("ann lee") == Known(1, "v1", "Zoë Müller")


def test_an_exact_id_comes_before_anyones_name(write):
    resolver = resolver_of(write, person("v0", "Ann"), person("Ann", "Bob Ray"))
    check(resolver.by_name, {"Ann": "Ann"})


def test_a_whole_number_may_be_written_as_pandas_does(write):
    people = person("7"), person("8"), person("8.0"), person("v3", "12"), person("v4", "7")
    resolver = resolver_of(write, *people, gone=[person("9")])
    check(resolver.by_name, {"7.0": "7", "8.0": "8.0", "12.0": "v3", "9.0": ERASED, "7.00": NEW})


def test_of_namesakes_the_one_spelt_as_typed_is_meant_or_else_it_is_a_question(write):
    people = person("v9", "José Díaz"), person("v1", "Jose Diaz"), person("Diaz Jose")
    expected = {"JOSÉ DÍAZ": "v9", "jose diaz": "v1", "diaz jose": "Diaz Jose"}
    check(resolver_of(write, *people).by_name, expected | {"José Diaz": ["v9", "v1", "Diaz Jose"]})


def test_a_question_leaves_out_those_who_are_spelt_otherwise(write):
    people = person("v0", "Ann Lee"), person("v1", "Lee, Ann"), person("v2", "ANN LEE")
    check(resolver_of(write, *people).by_name, {"Ann Lee": ["v0", "v2"]})


def test_someone_on_the_roster_comes_before_a_stranger_with_that_very_id(write):
    resolver = resolver_of(write, stranger("Ann Lee"), person("v1", "Lee, Ann"))
    check(resolver.by_name, {"Ann Lee": "v1"})
    check(resolver.by_id, {"Ann Lee": "Ann Lee"})


def test_strangers_of_one_name_are_the_oldest_unless_another_is_spelt_as_typed(write):
    resolver = resolver_of(write, stranger("Lee, Ann"), stranger("ann lee"), stranger("Ann Lee"))
    check(resolver.by_name, {"Lee Ann": "Lee, Ann", "ANN LEE": "ann lee", "Ann Lee": "Ann Lee"})


def test_to_the_api_an_erased_name_counts_only_if_it_has_several_words(write):
    resolver = resolver_of(write, gone=[person("v1", "Ann Lee"), person("v2", "Cher")])
    check(resolver.by_id, {"v1": ERASED, "LEE, Ann": ERASED, "Cher": NEW, "V1": NEW})


def test_typed_text_is_erased_by_its_id_or_name_but_not_by_a_like_id(write):
    resolver = resolver_of(write, gone=[person("v1", "Ann Lee"), person("v2", "Cher")])
    check(resolver.by_name, {"v1": ERASED, "LEE, Ann": ERASED, "cher": ERASED, "V1": NEW})


def test_an_erasure_does_not_hide_a_namesake_who_is_on_record(write):
    resolver = resolver_of(write, person("v2", "Ann Lee"), gone=[person("v1", "Ann Lee")])
    check(resolver.by_name, {"Ann Lee": "v2", "v1": ERASED})


def test_people_donors_and_recipients_are_looked_up_apart(write):
    people = resolver_of(write, person("v0", "Hill Farm"), gone=[person("v1", "Ann Lee")])
    places.add(write, [StoredPlace(-1, "donor", "d", "Hill Farm")])
    places.add(write, [StoredPlace(-1, "recipient", "r", "Hill Farm")])
    donors, recipients = (Resolver.of(write.connection, kind) for kind in ("donor", "recipient"))
    assert [each.one("hill farm") for each in (people, donors, recipients)] == [
        Known(0, "v0", "Hill Farm"),
        Known(0, "d", "Hill Farm"),
        Known(1, "r", "Hill Farm"),
    ]
    assert [each.one("Ann Lee") for each in (people, donors)] == [ERASED, NEW]


def test_a_persons_words_may_be_shuffled_and_a_places_only_turned_round(write):
    places.add(write, [StoredPlace(-1, "donor", "d", "Church Market Street")])
    check(resolver_of(write, person("v0", "Ann Lee Mary")).by_name, {"Ann Mary Lee": "v0"})
    expected = {"Street, Church Market": "d", "Church Street Market": NEW}
    check(Resolver.of(write.connection, "donor").by_name, expected)


def test_a_roster_that_is_not_stored_is_read_in_the_same_way():
    people = person("v0", "Ann Lee Mary"), person("v1", "Bob Ray"), person("v2", "Bob Ray")
    entries = [(Known(n, p.volunteer_id, p.name), p.keys) for n, p in enumerate(people)]
    expected = {"v1": "v1", "Ann Mary Lee": "v0", "bob ray": ["v1", "v2"], "Cat": NEW}
    check(Resolver(ListedIndex(entries)).by_name, expected)
    check(Resolver(ListedIndex(entries, of_people=False)).by_name, {"Ann Mary Lee": NEW})
