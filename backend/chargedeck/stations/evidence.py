"""What a sample must show before a command counts as confirmed."""

from collections.abc import Callable, Mapping

from chargedeck_bridge.model import Capabilities, Outputs, Sample

# Given a sample and the outputs that the devices had taken before it was polled.
Evidence = Callable[[Sample, Outputs], bool]


def is_taken(sample: Sample, _: Outputs) -> bool:
    return sample.latch is None


def shows_off(sample: Sample, _: Outputs) -> bool:
    """A device that does not answer may still be on."""
    if sample.latch is not None and sample.latch.off_confirmed:
        return True
    if sample.output_on is None and sample.load_on is None:
        return not sample.silent and sample.applied > 0
    return not (sample.output_on or sample.load_on)


def reads_off(sample: Sample, capabilities: Capabilities) -> bool:
    """Whether the readings alone show it: every output that the station has was read as off."""
    if sample.latch is not None and sample.latch.off_confirmed:
        return True
    outputs = ((capabilities.charger, sample.output_on), (capabilities.load_switch, sample.load_on))
    return {is_on for is_there, is_on in outputs if is_there} == {False}


def lacks(sample: Sample, wanted: Outputs, capabilities: Capabilities) -> bool | None:
    """Whether a wanted output is off. None if its device has no part in this sample."""
    is_on: bool | None = True
    if wanted.charge:
        is_on = sample.output_on
    elif wanted.load and capabilities.load_switch:
        is_on = sample.load_on
    return None if is_on is None else not is_on


def reads_back(capabilities: Capabilities) -> Evidence:
    def shows(sample: Sample, outputs: Outputs) -> bool:
        # A rest, a hold or a load has no setpoint to read back.
        return not outputs.charge or (
            _near(sample.set_current_a, outputs.current_a, capabilities.current_step_a)
            and _near(sample.set_voltage_v, outputs.voltage_v, capabilities.voltage_step_v)
        )

    return shows


def has_switches(wanted: Mapping[str, bool]) -> Evidence:
    return lambda sample, _: all(getattr(sample, name) is on for name, on in wanted.items())


def _near(read: float | None, asked: float | None, step: float) -> bool:
    return read is not None and asked is not None and abs(read - asked) < step * 0.99
