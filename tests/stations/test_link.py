"""What waits for a bridge whose socket is blocked."""

import asyncio

import pytest

from chargedeck.stations.link import BridgeLink
from chargedeck_bridge.model import ALL_OFF, Outputs
from chargedeck_bridge.wire import Directive

ON = Outputs(charge=True, voltage_v=8.4, current_a=1.0)


@pytest.mark.parametrize(
    ("wanted", "sent_ids"),
    [
        ([ON, ON, ON], [3]),
        ([ON, ALL_OFF], [2]),
        ([ON, ALL_OFF, ON, ON], [2, 4]),
        ([ALL_OFF, ON] * 50, [99, 100]),
        ([ALL_OFF, ON, ALL_OFF], [1, 3]),
    ],
)
def test_the_newest_directive_goes_last_and_no_on_hides_an_off(wanted, sent_ids):
    link = BridgeLink()
    for number, outputs in enumerate(wanted, 1):
        link.direct(Directive("a", number, number, outputs))
    [message] = asyncio.run(link.news())
    assert [directive.id for directive in message.items] == sent_ids
    link.direct(Directive("a", 101, 101, ON))
    [message] = asyncio.run(link.news())
    assert [directive.id for directive in message.items] == [101]
