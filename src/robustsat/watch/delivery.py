"""Sending alerts, at least once each. No error text is passed on, since it could hold a URL or a password."""

import base64
import json
import logging
import os
import smtplib
import ssl
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from email.message import EmailMessage
from email.utils import formatdate
from functools import partial
from typing import Any

from robustsat.errors import RobustsatError
from robustsat.store.files import digest, to_json
from robustsat.study.model import Study
from robustsat.study.watch import Alerts, Email, Webhook
from robustsat.times import iso, now
from robustsat.watch import message
from robustsat.watch.rules import Alert
from robustsat.watch.state import State

log = logging.getLogger(__name__)

TIMEOUT_S = 15
FIRST_RETRY_S, LONGEST_RETRY_S = 5, 900
Sender = Callable[[Alert, bytes | None], None]


def _secret(variable: str, key: str) -> str:
    if not os.environ.get(variable):
        raise RobustsatError(
            f"watch.alerts.{key}: the environment variable {variable} is not set. Set it where the watcher runs."
        )
    return os.environ[variable]


def senders(settings: Alerts) -> dict[str, Sender]:
    """By channel. A missing secret is found now, not at the first eruption."""
    found: dict[str, Sender] = {}
    if email := settings.email:
        found["email"] = partial(
            _send_email, email, _secret(email.password_env, "email.password_env") if email.username else ""
        )
    if webhook := settings.webhook:
        found["webhook"] = partial(
            _post, _url(webhook), _secret(webhook.token_env, "webhook.token_env") if webhook.token_env else ""
        )
    return found


def _url(webhook: Webhook) -> str:
    url = _secret(webhook.url_env, "webhook.url_env").strip()
    if not url.lower().startswith(("https://", "http://")):
        raise RobustsatError(
            f"watch.alerts.webhook.url_env: {webhook.url_env} must hold a URL that starts with https:// or http://."
        )
    return url


def _send_email(settings: Email, password: str, alert: Alert, picture: bytes | None) -> None:
    mail = EmailMessage()
    mail["Subject"], mail["From"], mail["To"] = (
        message.subject(alert),
        settings.sender,
        ", ".join(settings.to),
    )
    mail["Date"], mail["Message-ID"] = (
        formatdate(usegmt=True),
        f"<{alert['id']}@{settings.sender.rsplit('@', 1)[1]}>",
    )
    mail.set_content(message.body(alert))
    if picture:
        mail.add_attachment(picture, maintype="image", subtype="png", filename="scene.png")
    context = ssl.create_default_context()
    connect: Any = partial(smtplib.SMTP_SSL, context=context) if settings.security == "tls" else smtplib.SMTP
    with connect(settings.host, settings.port, timeout=TIMEOUT_S) as server:
        if settings.security == "starttls":
            server.starttls(context=context)
        if settings.username:
            server.login(settings.username, password)
        if refused := server.send_message(mail):
            log.warning("alert %s: the mail server refused %s. Check `to`.", alert["id"], ", ".join(refused))


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would drop the body, and could carry the token to another host."""

    def redirect_request(self, *_: Any) -> None:
        return None


def _post(url: str, token: str, alert: Alert, picture: bytes | None) -> None:
    payload = alert | {
        "text": message.body(alert),
        "picture_png_base64": picture and base64.b64encode(picture).decode(),
    }
    headers = {"Content-Type": "application/json", "Idempotency-Key": alert["id"]} | (
        {"Authorization": f"Bearer {token}"} if token else {}
    )
    urllib.request.build_opener(_NoRedirects).open(
        urllib.request.Request(url, to_json(payload).encode(), headers), timeout=TIMEOUT_S
    ).close()


def cause_of(error: Exception) -> str:
    if isinstance(error, urllib.error.HTTPError):
        return f"HTTP status {error.code}"
    inner = getattr(error, "reason", None) if isinstance(error, urllib.error.URLError) else error
    return " ".join(str(part) for part in (type(inner or error).__name__, getattr(inner, "smtp_code", "")) if part)


class Outbox:
    def __init__(self, state: State, settings: Alerts) -> None:
        self._state, self._senders = state, senders(settings)
        self.failures: dict[str, str] = {}

    def add(self, alert: Alert, picture: bytes | None) -> None:
        """Within the transaction that records the scene."""
        db = self._state.db
        if db.execute(
            "INSERT OR IGNORE INTO alerts VALUES (?, ?, ?)",
            [alert["id"], to_json(alert), picture if self._senders else None],
        ).rowcount:
            db.executemany(
                "INSERT INTO outbox (alert, channel) VALUES (?, ?)",
                [(alert["id"], channel) for channel in self._senders],
            )
            self._state.add_rows("alerts", [alert | {"subject": message.subject(alert)}])

    def send(self, at_once: bool = False) -> None:
        """Try what is due. A channel that fails is left until the next round, so that scoring goes on."""
        db, failed = self._state.db, set()
        query = "SELECT alert, channel, attempts FROM outbox WHERE due <= ? ORDER BY attempts, rowid"
        for identity, channel, attempts in db.execute(query, [float("inf") if at_once else time.time()]).fetchall():
            if channel in failed or channel not in self._senders:
                continue
            payload, picture = db.execute("SELECT payload, picture FROM alerts WHERE id = ?", [identity]).fetchone()
            try:
                self._senders[channel](json.loads(payload), picture)
            except Exception as error:  # whatever went wrong, the alert stays queued
                failed.add(channel)
                self.failures[channel] = (
                    f"Alerts by {channel} cannot be sent ({cause_of(error)}). They are kept and tried again."
                )
                log.warning(self.failures[channel])
                due = time.time() + min(FIRST_RETRY_S * 2 ** min(attempts, 20), LONGEST_RETRY_S)
                db.execute(
                    "UPDATE outbox SET due = ?, attempts = attempts + (alert = ?) WHERE channel = ?",
                    [due, identity, channel],
                )
            else:
                self.failures.pop(channel, None)
                db.execute("DELETE FROM outbox WHERE alert = ? AND channel = ?", [identity, channel])
                db.execute(
                    "UPDATE alerts SET picture = NULL WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM outbox WHERE "
                    "alert = ?1)",
                    [identity],
                )


def send_test(study: Study) -> list[str]:
    """Returns the channels. All are tried before a failure is reported."""
    channels = senders(study.watch.alerts)
    if not channels:
        raise RobustsatError("watch.alerts: names no destination. Add `email` or `webhook`.")
    alert = {
        "id": digest(["test", time.time()]),
        "study": study.name,
        "rule": "test",
        "archive": "",
        "target": "",
        "time": iso(now()),
    }
    outcomes = {}
    for channel, send in channels.items():
        try:
            send(alert, None)
        except Exception as error:  # reported below, without its text
            outcomes[channel] = (
                f"watch.alerts.{channel}: the test alert could not be sent ({cause_of(error)}). Check the "
                "address, the login and the network."
            )
    if outcomes:
        raise RobustsatError(
            "\n".join(
                [
                    *outcomes.values(),
                    *(f"It was sent by {channel}." for channel in channels if channel not in outcomes),
                ]
            )
        )
    return list(channels)
