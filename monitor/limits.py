"""The most that tidemon takes. Each is far above real use, and bounds time or memory."""

MESSAGE_BYTES = 8 << 20
NESTING = 32
WINDOWS_A_MESSAGE = 10_000
CHANNELS = 2000
STREAMS = 200
# Of one service, and of a file that shares them out between several.
TURBINES = 2000
FLEET_TURBINES = 20_000
NAME_LENGTH = 200
