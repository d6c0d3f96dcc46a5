"""A real OpenID provider on loopback: Django OAuth Toolkit, with PKCE enforced.

It shares no code with Forespare's side. Only its log-in page is made up: it asks for a name and
groups, and no password.
"""

import sys
from contextlib import contextmanager

CLIENT_ID, SECRET = "forespare", "a secret/with+odd&signs"
urlpatterns = []


@contextmanager
def running_provider(folder):
    """Yields its issuer."""
    from tests.support.servers import ServerProcess, free_port

    port = free_port()
    with ServerProcess([sys.executable, "-P", __file__, port], port, folder / "provider.log"):
        yield f"http://127.0.0.1:{port}/o"


def _configure():
    import django
    from django.conf import settings
    from jwcrypto.jwk import JWK

    key = JWK.generate(kty="RSA", size=2048).export_to_pem(private_key=True, password=None)
    apps = ("auth", "contenttypes", "sessions")
    settings.configure(
        SECRET_KEY="for a test",
        ALLOWED_HOSTS=["127.0.0.1"],
        ROOT_URLCONF=__name__,
        LOGIN_URL="/login",
        INSTALLED_APPS=[*(f"django.contrib.{name}" for name in apps), "oauth2_provider"],
        MIDDLEWARE=[
            "django.contrib.sessions.middleware.SessionMiddleware",
            "django.contrib.auth.middleware.AuthenticationMiddleware",
        ],
        DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
        MIGRATION_MODULES=dict.fromkeys([*apps, "oauth2_provider"]),
        PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
        TEMPLATES=[
            {"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}
        ],
        OAUTH2_PROVIDER={
            "OIDC_ENABLED": True,
            "OIDC_RSA_PRIVATE_KEY": key.decode(),
            "PKCE_REQUIRED": True,
            "SCOPES": dict.fromkeys(("openid", "profile", "email"), ""),
            "OAUTH2_VALIDATOR_CLASS": f"{__name__}.Validator",
        },
    )
    django.setup()


def _log_in(request):
    from django.contrib.auth import login, models
    from django.http import HttpResponse, HttpResponseRedirect

    if request.method == "GET":
        return HttpResponse("Who are you?")
    user, _ = models.User.objects.get_or_create(username=request.POST["name"])
    names = request.POST.getlist("groups")
    user.groups.set(models.Group.objects.get_or_create(name=name)[0] for name in names)
    login(request, user)
    return HttpResponseRedirect(request.GET["next"])


if __name__ == "__main__":
    from wsgiref.simple_server import make_server

    _configure()
    from django.core.management import call_command
    from django.core.wsgi import get_wsgi_application
    from django.urls import include, path
    from oauth2_provider.models import Application
    from oauth2_provider.oauth2_validators import OAuth2Validator

    class Validator(OAuth2Validator):
        oidc_claim_scope = None

        def get_additional_claims(self, request):
            groups = [group.name for group in request.user.groups.all()]
            return {"preferred_username": request.user.username, "groups": groups}

        def get_userinfo_claims(self, request):
            claims = super().get_userinfo_claims(request)
            return claims | {"realm": {"roles": claims["groups"]}}

    urlpatterns += [path("o/", include("oauth2_provider.urls")), path("login", _log_in)]
    call_command("migrate", run_syncdb=True, verbosity=0, skip_checks=True)
    Application.objects.create(
        client_id=CLIENT_ID,
        client_secret=SECRET,
        client_type="confidential",
        authorization_grant_type="authorization-code",
        redirect_uris="http://127.0.0.1/sign-in/callback",  # on any port, as RFC 8252 has it
        algorithm="RS256",
        skip_authorization=True,
    )
    make_server("127.0.0.1", int(sys.argv[1]), get_wsgi_application()).serve_forever()
