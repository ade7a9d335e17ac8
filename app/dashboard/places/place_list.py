"""The list of donors, or of recipients."""

from fastapi import Request, Response

from app.dashboard.guard import pages
from app.dashboard.queries import PageNumber, Pager, Words
from app.dashboard.render import page
from app.http.guard import Serving
from app.record import places
from app.record.identity.index import StoredIndex
from app.record.places import PlaceRole

router = pages(role="dispatcher")


@router.get("/places")
def place_list(
    request: Request,
    service: Serving,
    q: Words = "",
    show: PlaceRole = "donor",
    number: PageNumber = 1,
) -> Response:
    with service.state.current() as (state, _):
        counts = state.finder.counts(show)
    with service.database.read() as connection:
        if q:
            found = list(
                places.by_number(connection, StoredIndex(connection, show).search(q)).values()
            )
        else:
            found = places.listed(connection, show)
        found.sort(key=lambda place: (not place.active, place.label.casefold()))
        pager = Pager(number, len(found), {"q": q, "show": show})
        listed = [places.located(connection, place) for place in found[pager.rows]]
    shown = {"places": listed, "counts": counts, "pager": pager, "q": q, "role": show}
    return page(request, "places/place_list.html", 200, **shown)
