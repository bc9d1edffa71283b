from contextlib import closing

import numpy as np
import pytest

from trundle.bus.sockets import COPY_AFTER, Publisher, Subscriber
from trundle.messages import Image
from trundle.messages.codec import LARGE, Numbering, decode


@pytest.mark.live
def test_frames_of_any_size_arrive_whole_and_in_order(tmp_path_factory):
    endpoint = f"ipc://{tmp_path_factory.mktemp('bus')}/out"
    with closing(Publisher(endpoint)) as publisher, closing(Subscriber("reader", [endpoint], None)) as subscriber:
        assert publisher.wait_for(["reader"], 10)
        assert subscriber.receive() == subscriber.receive(0.01) == []
        sent = [(f"size/{size}", b"\0\1" * size) for size in (0, 50, LARGE // 2 - 1, LARGE, 7)]
        for topic, payload in [("t" * 300, bytes(LARGE)), *sent]:
            publisher.send(topic, payload)
        received = []
        while len(received) < len(sent):
            received += subscriber.receive(10)
        assert received == sent and subscriber.dropped == 1
        assert subscriber.receive() == []


@pytest.mark.live
def test_an_image_after_many_small_frames_is_whole_and_can_be_written_to(tmp_path_factory):
    endpoint, numbering = f"ipc://{tmp_path_factory.mktemp('bus')}/out", Numbering()
    image = Image(np.random.default_rng(0).integers(0, 256, (240, 320, 3), np.uint8), (500.0, 500.0), (160.0, 120.0))
    with closing(Publisher(endpoint)) as publisher, closing(Subscriber("reader", [endpoint], None)) as subscriber:
        assert publisher.wait_for(["reader"], 10)
        sent = [("small", b"\0\1")] * (COPY_AFTER + 2) + [("camera", numbering.pack("camera", image, 1))] * 2
        for topic, payload in sent:
            publisher.send(topic, payload)
        received = []
        while len(received) < len(sent):
            received += subscriber.receive(10)
        assert received == sent
        for _, payload in received[-2:]:
            pixels = decode(payload, Image).pixels
            assert pixels.flags.writeable and np.array_equal(pixels, image.pixels)
