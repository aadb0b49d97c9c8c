import asyncio

import pytest

from ipc_offboard.app.mailbox import Mailbox


def test_a_reader_that_fell_behind_gets_the_newest():
    mailbox = Mailbox(capacity=2)
    for number in range(1000):
        mailbox.put(number)

    taken = []
    with pytest.raises(TimeoutError):
        asyncio.run(asyncio.wait_for(mailbox.serve(taken.append), 0.05))
    assert taken == [998, 999]
