"""The configured notification routes, as sinks."""

from monitor.data_folder import notify_queue
from monitor.settings import Configuration
from sinks.notifications import NotificationSink


def notification_sinks(configuration: Configuration) -> dict[str, NotificationSink]:
    """By the names of their queues. InputError names a route whose URL cannot be used."""
    return {
        notify_queue(name): notification_sink(configuration, name) for name in configuration.notify
    }


def notification_sink(configuration: Configuration, name: str) -> NotificationSink:
    queue, link = notify_queue(name), configuration.web.url
    return NotificationSink(queue, configuration.notify[name].read_url(queue), link)
