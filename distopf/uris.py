"""Filesystem URIs, which may hold keys before their host and options after their path."""

import re
from itertools import filterfalse
from typing import NamedTuple
from urllib.parse import quote, unquote

# A key may hold any sign, unescaped. But for S3, digits after the colon may be a port.
_URI = re.compile(
    r"(?P<scheme>[A-Za-z][\w+.-]*://)"
    r"(?:(?!(?<!s3://)[^/:@?]*:\d{1,5}[/?])(?P<keys>[^/:@?]*:[^@]*(?:@[^?@]*)*)@)?"
    r"(?P<path>[^?]*)(?:\?(?P<query>.*))?",
    re.DOTALL,
)
_IN_TEXT = re.compile(r"""[A-Za-z][\w+.-]{0,30}://[^\s'"]*[^\s'":,.;)]""")
_PUBLIC_OPTION = re.compile(
    r"(region|scheme|endpoint_override|location|enable_tls)=(?!.*(@|%40)).*"
)


class Uri(NamedTuple):
    scheme: str  # with its `://`
    keys: str
    path: str  # from the host on
    query: str

    @classmethod
    def of(cls, text: str) -> "Uri | None":
        match = _URI.fullmatch(text)
        if not match:
            return None
        # A `#` belongs to the name or the option. pyarrow would drop it and all that follows.
        uri = cls(**match.groupdict(""))
        return uri._replace(path=uri.path.replace("#", "%23"), query=uri.query.replace("#", "%23"))

    def whole(self) -> str:
        """Return the URI with its secrets, for pyarrow alone."""
        keys = ":".join(quote(unquote(key), safe="") for key in self.keys.split(":", 1))
        query = f"?{self.query}" * bool(self.query)
        return self.scheme + f"{keys}@" * bool(keys) + self.path + query

    def public(self) -> "Uri":
        """Drop the keys, and any option not known to be harmless. Some are signatures."""
        options = filter(_PUBLIC_OPTION.fullmatch, self.query.split("&"))
        return self._replace(keys="", query="&".join(options))

    def __str__(self) -> str:
        return self.public().whole()

    def __repr__(self) -> str:
        return str(self)

    def joined(self, name: str) -> "Uri":
        return self._replace(path=f"{self.path.rstrip('/')}/{quote(name)}")

    def split(self) -> "tuple[Uri, str]":
        """Split the URI into its folder and its name."""
        folder, _, name = self.path.rpartition("/")
        return self._replace(path=folder), unquote(name)

    def lending_keys_to(self, text: str) -> str:
        """Give this URI's keys to another, if that is of the same bucket on the same server."""
        other, public = Uri.of(text), self.public()
        if (
            other is None
            or other.keys
            or (other.scheme, other.query) != (public.scheme, public.query)
        ):
            return text
        is_same = other.path.partition("/")[0] == public.path.partition("/")[0]
        return self._replace(path=other.path).whole() if is_same else text

    def hidden_in(self, text: str) -> str:
        """Remove this URI's secrets, in any spelling, from a library's message."""
        text = text.replace(self.whole(), str(self))
        options = filterfalse(_PUBLIC_OPTION.fullmatch, self.query.split("&"))
        secret = self.keys.partition(":")[2]
        spellings = secret, unquote(secret), quote(secret, safe="")
        for secret_text in filter(None, (*spellings, *options)):
            text = text.replace(secret_text, "***")
        return text


def shown(location: str) -> str:
    """Return a path as it is, and a URI without its secrets."""
    return str(Uri.of(location) or location)


def without_secrets(text: str) -> str:
    """Remove the secrets of every URI in a text."""
    return _IN_TEXT.sub(lambda match: shown(match[0]), text)
