"""Sending alerts, at least once each. No library's error text is passed on, since it could hold a URL or a password."""

import json
import logging
import os
import time
import urllib.error
from collections.abc import Callable, Sequence
from functools import partial

from robustsat.clock.times import iso, now
from robustsat.errors import RobustsatError
from robustsat.store.files import digest, to_json
from robustsat.study.model import Study
from robustsat.study.watch import Alerts, Webhook
from robustsat.watch import message
from robustsat.watch.mail import NotForAll
from robustsat.watch.mail import send_email as _send_email
from robustsat.watch.rules import Alert
from robustsat.watch.services import NotTaken, Service
from robustsat.watch.state import State
from robustsat.watch.webhook import post

log = logging.getLogger(__name__)

FIRST_RETRY_S, LONGEST_RETRY_S = 5, 900
Sender = Callable[..., None]  # of an alert and its picture; mail also takes the recipients that are done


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
            post, _url(webhook), _secret(webhook.token_env, "webhook.token_env") if webhook.token_env else ""
        )
    for variable in settings.apprise.url_env if settings.apprise else ():
        found[f"apprise:{variable}"] = Service(_secret(variable, "apprise.url_env").strip(), variable)
    return found


def _url(webhook: Webhook) -> str:
    url = _secret(webhook.url_env, "webhook.url_env").strip()
    if not url.lower().startswith(("https://", "http://")):
        raise RobustsatError(
            f"watch.alerts.webhook.url_env: {webhook.url_env} must hold a URL that starts with https:// or http://."
        )
    return url


def cause_of(error: Exception) -> str:
    if isinstance(error, NotForAll | NotTaken):
        return str(error)
    if isinstance(error, urllib.error.HTTPError):
        return f"HTTP status {error.code}"
    inner = getattr(error, "reason", None) if isinstance(error, urllib.error.URLError) else error
    return " ".join(str(part) for part in (type(inner or error).__name__, getattr(inner, "smtp_code", "")) if part)


class Outbox:
    def __init__(self, state: State, settings: Alerts) -> None:
        self._state, self._senders = state, senders(settings)
        self._recipients = settings.email.to if settings.email else ()
        self._failures: dict[tuple[str, str], str] = {}  # by alert and channel
        self._newly_refused: set[str] = set()

    @property
    def _refusals(self) -> dict[str, str]:
        """By address, until a mail to it is accepted or it leaves the study."""
        return {to: text for to in self._recipients if (text := self._state.get("refused", to))}

    @property
    def problems(self) -> list[str]:
        """For the status page."""
        return [*dict.fromkeys(self._failures.values()), *self._refusals.values()]

    @property
    def faults(self) -> list[str]:
        """What has gone wrong since this outbox was opened, and has not come right."""
        earlier = [text for address, text in self._refusals.items() if address not in self._newly_refused]
        return [text for text in self.problems if text not in earlier]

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
                (self._mail if channel == "email" else self._senders[channel])(json.loads(payload), picture)
            except Exception as error:  # whatever went wrong, the alert stays queued
                works = isinstance(error, NotForAll) and bool(error.accepted or self._receipts(identity))
                if not works:
                    failed.add(channel)
                self._postpone(identity, channel, attempts, cause_of(error), alone=works)
            else:
                self._finish(identity, channel)

    def _receipts(self, identity: str) -> list[str]:
        """The recipients who have this alert, or have been refused it for good."""
        return [to for (to,) in self._state.db.execute("SELECT address FROM receipts WHERE alert = ?", [identity])]

    def _mail(self, alert: Alert, picture: bytes | None) -> None:
        """A refusal is final once somebody has the alert. Until then the fault may be in the sender's settings."""
        done = self._receipts(alert["id"])
        try:
            self._senders["email"](alert, picture, done)
        except NotForAll as outcome:
            if not (done or outcome.accepted):
                raise
            self._record(alert, outcome.accepted, outcome.refused)
            if outcome.deferred:
                raise NotForAll(outcome.accepted, outcome.deferred) from None
        else:
            self._record(alert, [address for address in self._recipients if address not in done], {})

    def _record(self, alert: Alert, accepted: Sequence[str], refused: dict[str, int]) -> None:
        state = self._state
        with state.transaction():
            state.db.executemany(
                "REPLACE INTO receipts VALUES (?, ?)", [(alert["id"], to) for to in [*accepted, *refused]]
            )
            for address in accepted:
                state.drop("refused", address)
            for address, code in refused.items():
                text = (
                    f"The mail server refused {address} ({code}), who will not get alert {alert['id']}. "
                    "Check `watch.alerts.email.to`."
                )
                log.warning(text)
                state.put("refused", address, value=text)
                self._newly_refused.add(address)

    def _postpone(self, identity: str, channel: str, attempts: int, cause: str, alone: bool) -> None:
        """The whole channel waits, unless it is only some of this alert's recipients who must."""
        text = f"Alerts by {channel} cannot be sent ({cause}). They are kept and tried again."
        log.warning(text)
        self._failures[identity, channel] = text
        due = time.time() + min(FIRST_RETRY_S * 2 ** min(attempts, 20), LONGEST_RETRY_S)
        self._state.db.execute(
            "UPDATE outbox SET due = ?1, attempts = attempts + (alert = ?2) WHERE channel = ?3 AND (alert = ?2 OR ?4)",
            [due, identity, channel, not alone],
        )

    def _finish(self, identity: str, channel: str) -> None:
        db = self._state.db
        self._failures.pop((identity, channel), None)
        with self._state.transaction():
            db.execute("DELETE FROM outbox WHERE alert = ? AND channel = ?", [identity, channel])
            if not db.execute("SELECT 1 FROM outbox WHERE alert = ?", [identity]).fetchone():
                db.execute("UPDATE alerts SET picture = NULL WHERE id = ?", [identity])
                db.execute("DELETE FROM receipts WHERE alert = ?", [identity])


def send_test(study: Study) -> list[str]:
    """Returns the channels. All are tried before a failure is reported."""
    channels = senders(study.watch.alerts)
    if not channels:
        raise RobustsatError("watch.alerts: names no destination. Add `email`, `webhook` or `apprise`.")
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
            advice = "Check the address, the login and the network."
            if isinstance(error, NotForAll):
                advice = "Check `to`." if error.refused else "A server that greylists will take it in some minutes."
                advice += f" It went to {', '.join(error.accepted)}." * bool(error.accepted)
            outcomes[channel] = (
                f"watch.alerts.{channel}: the test alert could not be sent ({cause_of(error)}). {advice}"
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
