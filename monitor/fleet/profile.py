"""The profile `fleet`, which is made from `o2` so that there is one description of that turbine."""

from monitor.profile import profile_path

_OPENING = """\
# Four turbines like the Orbital O2, shared out between two services: see docs/fleet.md.
# It monitors `tidemon simulate --turbines 4`. Start each with `tidemon run FILE --service NAME`.
"""
_BROKER = """\
# The services share one broker.
[mqtt]
url = """
_FLEET = """\
# Each service keeps its data in data/services/<name>. It can change any table above for itself.
# To give a turbine that has run to another service, edit these lists and run `tidemon move`.
[services.north]
turbines = ["o2", "o2-2"]
web.port = 8080

[services.south]
turbines = ["o2-3", "o2-4"]
web.port = 8081

[turbines]
o2.template = "o2"
o2-2.template = "o2"
o2-3.template = "o2"

# A turbine's own tables are laid over its template's, key by key.
[turbines.o2-4]
template = "o2"
# without = ["adcp.horizontal"]
# alarms.port_thrust_high.above = 1000

# The template, from here to the end.

"""


def fleet_profile() -> str:
    text = profile_path("o2").read_text().replace("[turbines.o2", "[templates.o2")
    # Each of these begins a paragraph or a line of that profile.
    body, broker, url, turbine = (
        text.index(it) for it in ("# The real", "# Without [mqtt]", '"mqtt://', "# Sea state")
    )
    return "".join(
        [_OPENING, text[body:broker], _BROKER, text[url:turbine], _FLEET, text[turbine:]]
    )
