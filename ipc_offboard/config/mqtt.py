"""The optional link to an MQTT broker."""

import re
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from ipc_offboard.config.section import ConfigFile, Port, Positive, Section

PASSWORD_VARIABLE = "IPC_MQTT_PASSWORD"


class MqttConfig(Section):
    host: str = "127.0.0.1"
    """The broker's name or address."""
    port: Port = 1883
    """The broker's port; with TLS usually 8883."""
    prefix: str = "ipc"
    """Start of every topic."""
    commands: bool = False
    """Accept hold, resume, land and goto."""
    telemetry_hz: Annotated[float, Field(gt=0, le=50)] = 10.0
    """How often telemetry is published."""
    feed_timeout_s: Positive = 1.0
    """Silence after which an obstacle feed, once heard, counts as lost."""
    username: str | None = None
    """Log in as this user, with the password in the environment variable IPC_MQTT_PASSWORD."""
    tls: bool = False
    """Encrypt, and verify the broker's certificate."""
    ca_file: ConfigFile | None = None
    """Certificates to trust, as PEM. Default: the system's."""

    @field_validator("host")
    @classmethod
    def _is_a_bare_host(cls, host: str) -> str:
        if not re.fullmatch(
            r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[\da-fA-F]*:[\da-fA-F]*:[\w:.%]*", host
        ):
            raise ValueError(
                "give only a name or an address: port and username have their own keys"
            )
        return host

    @field_validator("prefix")
    @classmethod
    def _is_a_plain_topic(cls, prefix: str) -> str:
        is_plain = re.fullmatch(r"(?!\$)[^+#/]+(/[^+#/]+)*", prefix) and prefix.isprintable()
        if not is_plain or len(prefix) > 200:
            raise ValueError("give a topic such as lab/drone1: no +, #, leading $ or empty level")
        return prefix

    @model_validator(mode="after")
    def _certificates_are_used(self) -> Self:
        if self.ca_file is not None and not self.tls:
            raise ValueError("ca_file does nothing without TLS: set tls to true")
        return self
