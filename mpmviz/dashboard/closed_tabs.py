"""Panel does not wait for all its writes, so a tab that closes during one leaves a harmless traceback in the log."""

import logging

from tornado.websocket import WebSocketClosedError


def hush_writes_to_closed_tabs() -> None:
    logging.getLogger("asyncio").addFilter(_has_another_cause)


def _has_another_cause(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))
