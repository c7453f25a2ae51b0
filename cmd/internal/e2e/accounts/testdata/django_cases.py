"""Logs in through django-auth-ldap, against the lab of lab.yaml at the URL given."""

import sys
import unittest

import django
import ldap
from django.conf import settings
from django_auth_ldap.config import LDAPSearch, NestedGroupOfNamesType

PEOPLE, GROUPS = "ou=people,dc=example,dc=org", "ou=groups,dc=example,dc=org"
settings.configure(
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    AUTHENTICATION_BACKENDS=["django_auth_ldap.backend.LDAPBackend"],
    AUTH_LDAP_SERVER_URI=sys.argv.pop(),
    AUTH_LDAP_USER_SEARCH=LDAPSearch(PEOPLE, ldap.SCOPE_SUBTREE, "(uid=%(user)s)"),
    AUTH_LDAP_USER_ATTR_MAP={"last_name": "sn"},
    AUTH_LDAP_GROUP_SEARCH=LDAPSearch(GROUPS, ldap.SCOPE_SUBTREE, "(objectClass=groupOfNames)"),
    AUTH_LDAP_GROUP_TYPE=NestedGroupOfNamesType(),
    AUTH_LDAP_USER_FLAGS_BY_GROUP={"is_staff": "cn=outer," + GROUPS},
    AUTH_LDAP_MIRROR_GROUPS=True,
)
django.setup()

from django.contrib.auth import authenticate
from django.core.management import call_command
from django.test import override_settings

call_command("migrate", verbosity=0)


def log_in(uid, password="secret"):
    return authenticate(username=uid, password=password)


class Cases(unittest.TestCase):
    def test_an_active_account(self):
        self.assertEqual(log_in("ann").last_name, "Archer")
        self.assertIsNone(log_in("ann", "wrong"))

    def test_accounts_that_cannot_bind(self):
        for uid in "dis", "loc", "exp", "old":
            self.assertIsNone(log_in(uid), uid)

    def test_must_change_binds_but_cannot_read(self):
        self.assertIsNotNone(log_in("new"))
        with override_settings(AUTH_LDAP_BIND_AS_AUTHENTICATING_USER=True):
            connection = log_in("new").ldap_user.connection
            self.assertRaises(ldap.INSUFFICIENT_ACCESS, connection.search_s, PEOPLE, ldap.SCOPE_BASE)

    def test_nested_groups_in_a_loop(self):
        ann = log_in("ann")
        self.assertEqual({group.name for group in ann.groups.all()}, {"inner", "middle", "outer"})
        self.assertTrue(ann.is_staff)
        self.assertFalse(log_in("bob").is_staff)

    def test_a_nested_group_is_required_or_denied(self):
        with override_settings(AUTH_LDAP_REQUIRE_GROUP="cn=outer," + GROUPS):
            self.assertIsNotNone(log_in("ann"))
            self.assertIsNone(log_in("bob"))
        with override_settings(AUTH_LDAP_DENY_GROUP="cn=outer," + GROUPS):
            self.assertIsNone(log_in("ann"))
            self.assertIsNotNone(log_in("bob"))


unittest.main()
