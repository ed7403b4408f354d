"""A real mail server and a real web server, both on loopback and over TLS."""

import asyncio
import email
import json
import socket
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

PASSWORD = "s3cret-password"


def _context(authority):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    return context


class Mailbox:
    def __init__(self, port):
        self.port, self.mails, self.refuses, self.logins = port, [], set(), 0
        # It refuses a larger message without having announced so, and is slow to accept one.
        self.most_bytes, self.scan_seconds, self.offers = None, 0, 0

    async def handle_MAIL(self, server, session, envelope, address, options):
        self.offers += 1
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refuses:
            return "450 Try later"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.most_bytes and len(envelope.content) > self.most_bytes:
            return "552 5.3.4 Error: message file too big"
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        text = mail.get_body(["plain"]).get_content()
        self.mails.append(SimpleNamespace(to=envelope.rcpt_tos, mail=mail, text=text))
        await asyncio.sleep(self.scan_seconds)
        return "250 OK"

    def authenticate(self, server, session, envelope, mechanism, given):
        self.logins += 1
        return AuthResult(success=given.password == PASSWORD.encode(), handled=False)

    def take(self):
        mails, self.mails = self.mails, []
        return mails


@contextmanager
def mail_server(authority, security="starttls", **options):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        mailbox = Mailbox(probe.getsockname()[1])
    tls = {"starttls": "tls_context", "tls": "ssl_context"}.get(security)
    controller = Controller(
        mailbox,
        "127.0.0.1",
        mailbox.port,
        ready_timeout=30,
        server_hostname="localhost",
        authenticator=mailbox.authenticate,
        auth_require_tls=security == "starttls",
        **({tls: _context(authority)} if tls else {}),
        **options,
    )
    controller.start()
    try:
        yield mailbox
    finally:
        controller.stop()


@contextmanager
def web_server(authority):
    channel = SimpleNamespace(posts=[], status=200, pauses=[], calls=0, gets=0)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            channel.calls += 1
            if channel.pauses:
                self.send_response(429)
                self.send_header("Retry-After", channel.pauses.pop(0))
                self.end_headers()
                return
            if channel.status in (200, 202):
                channel.posts.append(body)
            self.send_response(channel.status, f"about {self.path}")
            self.send_header("Location", "/moved")
            self.end_headers()

        def do_GET(self):
            channel.gets += 1
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = _context(authority).wrap_socket(server.socket, server_side=True)
        channel.url = f"https://127.0.0.1:{server.server_port}/hooks/s3cret-path"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield channel
        finally:
            server.shutdown()
