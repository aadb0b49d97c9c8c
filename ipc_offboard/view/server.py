"""The view's process: a viser server that shows, and does nothing else."""

import contextlib
import io
import logging
import time
from collections.abc import Mapping

import viser
from viser._messages import ShareUrlRequest

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.links.process.remote_listener import batches
from ipc_offboard.view.fleet import FleetPanel, FleetScene
from ipc_offboard.view.panel import Panel, watchdog
from ipc_offboard.view.scene import Scene


def serve(
    config: Config, paths_m: Mapping[str, Array | None], host: str, port: int, channel: Channel
) -> None:
    """`paths_m` has each vehicle's reference, or that of the only one under no name."""
    logging.disable()  # the terminal is the operator's
    with contextlib.redirect_stdout(io.StringIO()):
        server = viser.ViserServer(host, port, label="ipc_offboard", verbose=False)
        # Hiding the button is not enough: any client can ask for a public tunnel.
        server._websock_server.unregister_handler(ShareUrlRequest)
        server.gui.configure_theme(show_share_button=False, show_logo=False)
        scene = (
            FleetScene(server, config, paths_m)
            if config.vehicles
            else Scene(server, config, paths_m[""])
        )
        panel = FleetPanel(config) if config.vehicles else Panel(config)
        text = server.gui.add_html(panel.html())
        channel.send_whole(server.get_port())
        for records in batches(channel):
            for record in records:
                scene.take(record)
                panel.take(record)
            with server.atomic():
                scene.draw()
                text.content = watchdog(time.monotonic(), panel.has_ended) + panel.html()
        server.flush()
        server.stop()
