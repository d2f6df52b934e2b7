"""What the built-in alarms on a rotor's loads find in the store."""

from monitor.stored import last_record
from monitor.thrust.stored import stored_warnings
from monitor.turbine_settings import TurbineSettings
from processors.loads.rotor_steps import TORQUE_CHECK
from sinks.store import Store


def torque_mismatches(store: Store, turbine: str, settings: TurbineSettings) -> dict[str, str]:
    found = {}
    for name, rotor in settings.rotors.items():
        newest = rotor.shaft and last_record(store, TORQUE_CHECK, turbine, rotor=name)
        if rotor.shaft and newest and newest[1].get("disagrees"):
            apart, pair = (
                newest[1]["recent_difference"],
                [rotor.shaft.channel, "the blades' torque"],
            )
            lower, higher = pair if apart > 0 else pair[::-1]
            found[name] = (
                f"below rated, {lower} is {abs(apart):.0%} under {higher} on the {name} rotor. "
                "Check the shaft's gauge, the blades' bridges and the pitch's zero"
            )
    return found


def thrust_warnings(store: Store, turbine: str, settings: TurbineSettings) -> dict[str, str]:
    warnings = stored_warnings(store, turbine) if settings.peak_thrust else []
    return {"": "; ".join(it["text"] for it in warnings)} if warnings else {}
