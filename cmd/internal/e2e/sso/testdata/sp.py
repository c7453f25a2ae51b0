"""A strict pysaml2 service provider. Each line of input is a step; each line of output its result."""
import json
import sys
from urllib.parse import parse_qsl, urlsplit

from saml2 import BINDING_HTTP_POST, BINDING_HTTP_REDIRECT, BINDING_SOAP
from saml2.client import Saml2Client
from saml2.config import SPConfig
from saml2.metadata import entity_descriptor
from saml2.sigver import verify_redirect_signature

folder, ca = sys.argv[1:]
keys = {"key_file": folder + "/sp.key", "cert_file": folder + "/sp.cer"}
config = SPConfig().load({
    "entityid": "https://pysaml2.invalid/sp",
    "metadata": {"local": [folder + "/idp.xml"]},
    **keys,
    "encryption_keypairs": [keys],
    "verify_ssl_cert": True,
    "ca_certs": ca,
    "allow_unknown_attributes": True,
    "service": {"sp": {
        "endpoints": {
            "assertion_consumer_service": [("https://pysaml2.invalid/acs", BINDING_HTTP_POST)],
            "single_logout_service": [("https://pysaml2.invalid/slo", BINDING_HTTP_REDIRECT)],
        },
        "authn_requests_signed": True,
        "logout_requests_signed": True,
        "want_response_signed": True,
        "want_assertions_signed": True,
        "allow_unsolicited": False,
    }},
})
client = Saml2Client(config)
(idp,) = client.metadata.identity_providers()
outstanding, login = {}, None


def metadata(_):
    return str(entity_descriptor(config))


def begin(_):
    request_id, info = client.prepare_for_authenticate(relay_state="/back")
    outstanding[request_id] = "/back"
    return dict(info["headers"])["Location"]


def consume(response):
    global login
    login = client.parse_authn_request_response(response, BINDING_HTTP_POST, outstanding)
    return json.dumps(login.ava)


def refuse(response):
    try:
        return "accepted " + consume(response)
    except Exception as refusal:
        return f"{type(refusal).__name__}: {refusal}"


def query(proof):
    name = login.name_id
    destination = client.metadata.attribute_service(idp, BINDING_SOAP)[0]["location"]
    _, request = client.create_attribute_query(destination, name, sign=proof == "signature")
    client.request_args["cert"] = None if proof == "signature" else (keys["cert_file"], keys["key_file"])
    answer = client.parse_attribute_query_response(client.send_using_soap(request, destination).text, BINDING_SOAP)
    assert answer.assertion.signature is not None
    # The answer's ava has only what pysaml2's attribute maps know.
    return json.dumps({a.friendly_name: [v.text for v in a.attribute_value] for a in answer.assertion.attribute_statement[0].attribute})


def logout(_):
    _, info = client.do_logout(login.name_id, [idp], "", None, expected_binding=BINDING_HTTP_REDIRECT)[idp]
    return dict(info["headers"])["Location"]


def logged_out(location):
    parameters = dict(parse_qsl(urlsplit(location).query))
    (certificate,) = client.metadata.certs(idp, "idpsso")
    assert verify_redirect_signature(parameters, client.sec.sec_backend, certificate)
    return client.parse_logout_request_response(parameters["SAMLResponse"], BINDING_HTTP_REDIRECT).response.status.status_code.value


for line in sys.stdin:
    step, _, argument = line.strip().partition(" ")
    print(globals()[step](argument).replace("\n", " "), flush=True)
