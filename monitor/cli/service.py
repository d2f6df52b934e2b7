"""Setting up and running the service."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from monitor.cli.feeding import ScenarioName
from monitor.cli.options import ConfigFile, ServiceName
from processors.errors import InputError


def demo(
    port: Annotated[int, Option(min=0, max=65535, help="The page's port.")] = 8080,
    data_dir: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the data here. Default: a temporary folder.")
    ] = None,
    open_page: Annotated[bool, Option("--open", help="Open the page in a browser.")] = False,
    scenario: ScenarioName = "rare_overload",
) -> None:
    """Run the whole service with a simulated turbine.

    \b
    Example:
      tidemon demo --port 8080
    """
    import tempfile
    from contextlib import nullcontext

    from monitor.demo import feed_demo, open_in_browser, prepare_demo
    from monitor.service import Service

    with (
        nullcontext(data_dir)
        if data_dir
        else tempfile.TemporaryDirectory(prefix="tidemon-") as folder
    ):
        service = Service(prepare_demo(Path(folder), port, scenario), simulated=True)
        service.stop_on_signals()
        with service:
            print(f"SIMULATED turbine at {service.web.url} (Ctrl-C stops it)", flush=True)
            if open_page:
                open_in_browser(service.web.url)
            simulator = service.spawn("simulator", lambda: feed_demo(service, scenario))
            service.stopping.wait()
            simulator.join(5)
    raise Exit(service.failed)


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Made if it does not exist.")],
    profile: Annotated[str, Option(metavar="NAME", help="basic, o2 or fleet.")] = "basic",
) -> None:
    """Write a commented tidemon.toml.

    \b
    Example:
      tidemon init site --profile o2
    """
    from monitor.fleet.profile import fleet_profile
    from monitor.profile import profile_path

    content = fleet_profile().encode() if profile == "fleet" else profile_path(profile).read_bytes()
    target = folder / "tidemon.toml"
    if target.exists():
        raise InputError(f"{target} exists already; edit it, or choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    target.write_bytes(content)
    print(target)
    print(f"Edit it, then: tidemon check {target}", file=sys.stderr)


def check(
    config: ConfigFile,
    notify: Annotated[
        bool, Option("--notify", help="Send a test message on each notification route.")
    ] = False,
    service: ServiceName = None,
) -> None:
    """Validate a configuration and try its connections.

    \b
    Example:
      tidemon check site/tidemon.toml
    """
    from monitor.checks import check_surroundings
    from monitor.settings import service_configurations

    faults = []
    for configuration in list(service_configurations(config, service)):
        whose = f"{configuration.service}: " * bool(configuration.service)
        print(f"ok: {whose}{config} is valid, for {', '.join(configuration.turbines)}")
        for key, finding, is_fault in check_surroundings(configuration, notify, bool(service)):
            if is_fault:
                faults.append(whose + (finding if finding.startswith(key) else f"{key}: {finding}"))
            else:
                print(f"ok: {whose}{key}: {finding}", flush=True)
    if faults:
        raise InputError(f"{config}: " + "\n  ".join(faults))


def run(config: ConfigFile, name: ServiceName = None) -> None:
    """Run the service until SIGTERM or Ctrl-C.

    \b
    Example:
      tidemon run site/tidemon.toml
    """
    from monitor.service import Service
    from monitor.settings import load_configuration

    service = Service(load_configuration(config, name))
    service.stop_on_signals()
    with service:
        service.stopping.wait()
    raise Exit(service.failed)
