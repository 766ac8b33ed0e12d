"""Logs as JSON lines on standard error."""

import json
import logging
from datetime import UTC, datetime

logger = logging.getLogger("driftfront")


def log_event(level: int, event: str, *, exc_info: bool = False, **fields: object) -> None:
    logger.log(level, event, exc_info=exc_info, extra={"fields": fields})


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            "pid": record.process,
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def configure_logging(level: str) -> None:
    """Log our events from `level` up, and other libraries' from warnings up."""
    logger.setLevel(level.upper())
    logging.basicConfig(level=max(logging.WARNING, logger.level), handlers=[_handler()], force=True)


def configure_own_logging(level: str) -> None:
    """In another's process: touch only our logger, and keep any handler that it was given."""
    logger.setLevel(level.upper())
    if not logger.handlers:
        logger.addHandler(_handler())
        logger.propagate = False


def _handler() -> logging.Handler:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    return handler
