"""`pgjax doctor`: is this machine right, and how fast?"""

from pgjax.cli.overrides import Parser, parse_words
from pgjax.errors import SettingError


def main(argv: list[str]) -> int:
    parser = Parser(
        "doctor",
        "[devices=cpu|gpu|COUNT]",
        "Lists the devices and versions, checks each custom kernel against its plain twin, compares a small "
        "ensemble with a reference value, and times a step. It exits with 1 if anything is wrong.",
    )
    options = parser.parse_intermixed_args(argv)
    if options.help:
        print(parser.format_help())
        return 0

    # Late, so that --help does not wait for JAX.
    from pgjax.drivers.doctor import examine
    from pgjax.settings.request import Request

    keys = parse_words(options.words)
    wanted, *others = keys.pop("devices", ["auto"])
    if keys or others:
        raise SettingError(
            f"{next(iter(keys), 'devices')}: `pgjax doctor` takes one value of `devices`, and no other key"
        )
    faults = 0
    for subject, text, sound in examine(Request(devices=wanted).devices):
        print(f"{'' if sound is None else 'ok' if sound else 'FAULT':<6}{subject:<11}{text}")
        faults += sound is False
    print(
        f"\n{faults} of the checks failed. A bug report needs all of the lines above."
        if faults
        else "\nAll is well."
    )
    return int(faults > 0)
