"""A Flask application that logs in by Authlib. It prints its URL and its public key."""

import json
import sys
from urllib.parse import urlencode

from authlib.integrations.flask_client import OAuth
from authlib.integrations.requests_client import OAuth2Session
from authlib.jose import ECKey
from authlib.oauth2.rfc7523 import PrivateKeyJWT
from flask import Flask, redirect, url_for
from werkzeug.serving import make_server

issuer, secret = sys.argv[1:]
app = Flask(__name__)
app.secret_key = "only for this test"
lab = OAuth(app).register(
    "lab",
    client_id="flask",
    client_secret=secret,
    server_metadata_url=issuer + "/.well-known/openid-configuration",
    client_kwargs={"scope": "openid profile", "code_challenge_method": "S256"},
)
key = ECKey.generate_key("P-256", is_private=True)
token = {}


def describe(user):
    return f"{user['preferred_username']} has {' '.join(user['roles'])}"


@app.route("/")
def home():
    return describe(lab.userinfo(token=token)) if token else "nobody is logged in"


@app.route("/login")
def login():
    return lab.authorize_redirect(url_for("callback", _external=True))


@app.route("/callback")
def callback():
    token.update(lab.authorize_access_token())
    return describe(token["userinfo"])  # the claims of the ID token, verified


@app.route("/refresh")
def refresh():
    token.update(lab.fetch_access_token(grant_type="refresh_token", refresh_token=token["refresh_token"]))
    lab.parse_id_token(token, nonce=None)
    return redirect("/")


@app.route("/job")
def job():
    metadata = lab.load_server_metadata()
    signed = PrivateKeyJWT(metadata["token_endpoint"], alg="ES256")
    session = OAuth2Session("job", key.as_pem(is_private=True), token_endpoint_auth_method=signed, revocation_endpoint_auth_method=signed)
    access_token = session.fetch_token(metadata["token_endpoint"], grant_type="client_credentials")["access_token"]

    def is_active():
        return session.introspect_token(metadata["introspection_endpoint"], token=access_token).json()["active"]

    before = is_active()
    session.revoke_token(metadata["revocation_endpoint"], token=access_token).raise_for_status()
    return f"active before the revocation: {before}, after: {is_active()}"


@app.route("/logout")
def logout():
    query = urlencode({"id_token_hint": token["id_token"], "post_logout_redirect_uri": url_for("home", _external=True)})
    token.clear()
    return redirect(lab.load_server_metadata()["end_session_endpoint"] + "?" + query)


server = make_server("127.0.0.1", 0, app)
print(json.dumps({"URL": f"http://127.0.0.1:{server.server_port}", "Key": json.dumps(key.as_dict(is_private=False))}), flush=True)
server.serve_forever()
