"""Whether a driver's pickups fit together. Times are minutes."""

from app.state.bookings import Bookings
from ml.trips import Trip
from tests.rules.stories import ANN, BOB, claim, request, seconds, standing, t


def pickup(driver, start, end, minutes):
    """It was posted at minute 0."""
    times = {"pickup_start": None if start is None else t(start), "pickup_end": t(end)}
    return standing(request(published_at=t(0), minutes=minutes, **times), claim(driver))


def bookings_of(*pickups):
    bookings = Bookings()
    for number, each in enumerate(pickups):
        bookings.put(number, each)
    return bookings


def trip(start, end, minutes):
    return Trip(seconds(start), seconds(end), 60 * minutes)


def test_a_driver_is_free_if_both_trips_fit_in_some_order():
    bookings = bookings_of(pickup(ANN, 0, 120, 60))
    assert [bookings.busy(trip(0, 120, minutes)) for minutes in (60, 61)] == [[], [ANN]]


def test_a_pickup_of_several_days_still_binds_its_driver():
    bookings = bookings_of(pickup(ANN, 0, 5000, 5000))
    assert bookings.busy(trip(2400, 2460, 60)) == [ANN]


def test_a_deadline_binds_once_it_is_given_a_start():
    bookings = bookings_of(pickup(ANN, None, 60, 60))
    assert bookings.busy(trip(0, 60, 60)) == []
    bookings.put(0, pickup(ANN, 0, 60, 60))
    assert bookings.busy(trip(0, 60, 60)) == [ANN]


def test_an_overbooked_driver_is_given_with_the_rescues_in_the_way():
    hers = [pickup(ANN, start, start + 60, 60) for start in (0, 30, 90)]
    bookings = bookings_of(*hers, pickup(BOB, 0, 60, 60))
    assert bookings.overbooked([0, 1, 3, 9]) == {(0, ANN): [1], (1, ANN): [0]}
    assert bookings.overbooked([2]) == bookings.overbooked([9]) == {}


def test_a_pickup_with_only_a_deadline_can_be_done_as_soon_as_it_is_posted():
    def overbooked(deadline):
        fixed = pickup(ANN, deadline - 60, deadline, 60)
        return bookings_of(pickup(ANN, None, deadline, 60), fixed).overbooked([0])

    assert (overbooked(120), overbooked(119)) == ({}, {(0, ANN): [1]})
