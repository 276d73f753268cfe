"""What `pgjax run` prints of its points, before and after computing them."""

from collections.abc import Sequence

from pgjax.cli.groups import Config
from pgjax.cli.jobs import Outcome
from pgjax.cli.keys import varying
from pgjax.cli.overrides import written
from pgjax.drivers.point import Point
from pgjax.settings.request import Request


def print_plan(configs: Sequence[Config], points: Sequence[Point]) -> list[str]:
    """Returns a label for each point."""
    outs = list(dict.fromkeys(config["out"] for config in configs))
    hidden = {"model._target_", "flow.digest", *(["out"] if len(outs) == 1 else [])}
    shown = [
        {key: point.config.get(key, value) for key, value in config.items() if key not in hidden}
        | {"replicas": point.request.replicas}
        for config, point in zip(configs, points, strict=True)
    ]
    for config in shown:
        if config["flow"] != "custom":
            del config["flow._target_"]
    swept = varying(shown)

    def words(config: Config, keys: Sequence[str]) -> str:
        return " ".join(f"{key}={written(config[key])[:60]}" for key in keys if key in config)

    common = words(shown[0], [key for key in shown[0] if key not in swept])
    into = outs[0] if len(outs) == 1 else f"{len(outs)} stores"
    print(f"{len(points)} point{'s' * (len(points) > 1)} into {into}: {common}")
    labels = [words(config, swept if len(points) > 1 else ["model", "flow"]) for config in shown]
    if len(points) > 1:
        print("\n".join(f"  {label}" for label in labels))
    for line in dict.fromkeys(line for point in points for line in point.understood):
        print(line)
    return labels


def describe(outcome: Outcome, request: Request) -> str:
    if outcome.failures:
        done = outcome.computed + outcome.reused
        return f"failed in part; its other jobs have their {done:,} replicas" if done else "failed"
    reused = f", {outcome.reused:,} already in the store" if outcome.reused else ""
    early = request.precision and outcome.computed + outcome.reused < request.replicas
    enough = [f"enough for precision={request.precision:g}"] if early else []
    return "; ".join([f"{outcome.computed:,} replicas computed{reused}", *enough, *outcome.notes])
