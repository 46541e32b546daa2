"""Against a mock of S3 on loopback, which grants rights on one prefix and no others."""

import gzip
import logging
import threading
import traceback
from urllib.parse import parse_qs, quote, unquote

import boto3
import pytest
from hypothesis import example, given, strategies
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

import distopf
from distopf import InputError
from distopf.io import text
from distopf.io.cases import locate_case
from distopf.uris import Uri, shown
from tests.support import cli, listening

CASE, SECRET = "pglib_opf_case5_pjm", "hush/7+word"
FILES = {
    "grid.m.gz": gzip.compress(locate_case(CASE).read_bytes()),
    "day.csv": b"hour,load_scale\n1,0.8\n2,0.9\n",
    "outages.csv": b"branch\n3\n5\n",
    "costs.csv": b"generator,c2,c1,c0\n"
    + b"".join(b"%d,0,%d,0\n" % (n, 9 * n) for n in range(1, 6)),
    "scenarios.csv": b"scenario,load_scale\nlow,0.8\nhigh,1\n",
    "settings.toml": b'format = "csv"\n',
}


class Store:
    def __init__(self):
        self.is_guarded, self.denied = False, []
        self._mock = DomainDispatcherApplication(create_backend_app)
        self.server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.endpoint = f"127.0.0.1:{self.server.port}"
        keys = {"aws_access_key_id": "owner", "aws_secret_access_key": "owner"}
        self.owner = boto3.client("s3", "us-east-1", endpoint_url=f"http://{self.endpoint}", **keys)

    def _answer(self, request, respond):
        if not self.is_guarded or "Credential=owner/" in request.get("HTTP_AUTHORIZATION", ""):
            return self._mock(request, respond)
        path, query = request["PATH_INFO"], parse_qs(request["QUERY_STRING"])
        if request["REQUEST_METHOD"] == "GET" and "prefix" in query:
            path = f"{path.rstrip('/')}/{query['prefix'][0]}"
        is_known = "Credential=user/" in request.get("HTTP_AUTHORIZATION", "")
        if not (is_known and path.startswith("/bucket/team/")):
            self.denied.append((request["REQUEST_METHOD"], path))
            respond("403 Forbidden", [("Content-Length", "0")])
            return []
        # Whoever may not list the whole bucket is not told that an object is missing.
        return self._mock(
            request, lambda status, *rest: respond(status.replace("404", "403"), *rest)
        )

    def uri(self, path, bucket="bucket/team"):
        options = f"region=us-east-1&scheme=http&endpoint_override={self.endpoint}"
        return f"s3://user:{SECRET}@{bucket}/{path}?{options}"

    def objects(self, prefix):
        listed = self.owner.list_objects_v2(Bucket="bucket", Prefix=f"team/{prefix}/")["Contents"]
        return {
            own["Key"].removeprefix(f"team/{prefix}/"): self.owner.get_object(
                Bucket="bucket", Key=own["Key"]
            )["Body"].read()
            for own in listed
        }


@pytest.fixture(scope="module")
def store():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    own = Store()
    threading.Thread(target=own.server.serve_forever, daemon=True).start()
    own.owner.create_bucket(Bucket="bucket")
    for name, content in FILES.items():
        own.owner.put_object(Bucket="bucket", Key=f"team/in/{name}", Body=content)
    own.is_guarded = True
    yield own
    own.server.shutdown()


@pytest.fixture
def command(store, capsys):
    """It must succeed, ask for nothing outside its prefix, and never show the secret."""

    def run(*arguments):
        store.denied.clear()
        logged = []
        with listening(lambda record: logged.append(record.getMessage())):
            code, out, err = cli(capsys, *arguments)
        assert (code, store.denied) == (0, []), out + err
        assert "hush" not in out + err + "".join(logged)
        return out + err

    return run


def test_a_study_is_read_solved_resumed_verified_and_reported_there(store, command):
    case, out = store.uri("in/grid.m.gz"), store.uri("study")
    tables = {"periods": "day.csv", "contingencies": "outages.csv", "cost-table": "costs.csv"}
    flags = [f"--{name}={store.uri(f'in/{file}')}" for name, file in tables.items()]
    flags += ["--config", store.uri("in/settings.toml"), "--emergency-rating=1.3", "--resume"]
    assert "holds no checkpoint" in command("solve", case, *flags, "--out", out)
    assert "Resumed from" in command("solve", case, *flags, "--out", out)
    assert "The result is verified." in command("verify", case, out)
    assert "s3://bucket/team/study/report.html?region=" in command("report", out)
    objects = store.objects("study")
    assert {"summary.json", "buses.csv", "report.html"} < objects.keys()
    assert any(name.startswith("checkpoint-parts/") for name in objects)
    assert not any(b"hush" in own or "partial" in name for name, own in objects.items())
    assert distopf.read_result(out).security["secured"] == 4


def test_a_batch_has_a_folder_for_each_run_and_resumes(store, command):
    case, out = store.uri("in/grid.m.gz"), store.uri("batch")
    flags = "--scenarios", store.uri("in/scenarios.csv"), "--out", out
    command("solve", case, *flags)
    assert "Runs to solve: 0" in command("solve", case, *flags, "--resume")
    objects = store.objects("batch")
    assert {"outcomes.parquet", "001-low/summary.json", "002-high/summary.json"} < objects.keys()
    assert not any(b"hush" in own for own in objects.values())
    high = distopf.read_result(store.uri("batch/002-high"))
    assert high.objective == pytest.approx(17551.89, abs=0.01)


def test_a_case_and_a_report_are_saved_there(store):
    distopf.read_case(CASE).save(store.uri("saved/my%20grid.m"))
    result = distopf.solve(store.uri("saved/my%20grid.m"))
    distopf.write_report(result, store.uri("saved/page.html"))
    assert store.objects("saved").keys() - {""} == {"my grid.m", "page.html"}


def test_no_bucket_is_created(store, monkeypatch):
    monkeypatch.setattr(store, "is_guarded", False)
    with pytest.raises(InputError, match="cannot write results there"):
        distopf.solve(CASE, out=store.uri("run", "other") + "&allow_bucket_creation=true")
    assert [own["Name"] for own in store.owner.list_buckets()["Buckets"]] == ["bucket"]


def test_failures_are_named_without_the_secret(store, capsys, monkeypatch):
    monkeypatch.setattr(text, "MOST_BYTES", 100)
    for call, message in (
        (lambda: distopf.read_case(store.uri("in/none.m")), "in/none.m.*: no such file"),
        (lambda: distopf.read_case(store.uri("in/grid.m.gz")), "larger than the limit"),
        (lambda: distopf.read_case(store.uri("x.m", "bucket/theirs")), "cannot be read"),
        (lambda: distopf.read_result(store.uri("empty")), "holds no summary.json"),
        (lambda: distopf.read_result(store.uri("run") + "&sig=hush"), "not a usable"),
        (lambda: distopf.read_result(store.uri("a b")), "not a usable"),
        (lambda: distopf.read_result(store.uri("run").replace("s3", "s4")), "not a usable"),
    ):
        with pytest.raises(InputError, match=message) as raised:
            call()
        assert "hush" not in "".join(traceback.format_exception(raised.value, limit=0))
    code, _, err = cli(capsys, "report", "here", store.uri("run"))
    assert code == 2 and "s3://bucket/team/run" in err and "hush" not in err


@given(strategies.text("aZ09/+=:?#&", min_size=1, max_size=12), strategies.booleans())
@example("12/ab", False)
def test_any_secret_is_hidden_and_still_reaches_the_store(secret, is_escaped):
    spelled = quote(secret, safe="") if is_escaped else secret
    given = f"s3://user:{spelled}@bucket/run?sig=x&scheme=http"
    assert shown(given) == "s3://bucket/run?scheme=http"
    keys, _, rest = Uri.of(given).joined("a b").whole().partition("@")
    assert (unquote(keys), rest) == (f"s3://user:{secret}", "bucket/run/a%20b?sig=x&scheme=http")


@pytest.mark.parametrize(
    "plain", ["a/b@c", "hdfs://host:9000/a@b", "abfs://box@account/run", "s3://bucket/a:b@c"]
)
def test_what_has_no_secret_is_shown_whole(plain):
    assert shown(plain) == plain


def test_keys_are_lent_only_within_their_bucket_and_server():
    own = Uri.of("s3://user:hush@bucket/run?endpoint_override=one")
    assert "hush" in own.lending_keys_to("s3://bucket/costs.csv?endpoint_override=one")
    for other in ("bucket/c.csv?endpoint_override=two", "else/c.csv?endpoint_override=one"):
        assert "hush" not in own.lending_keys_to(f"s3://{other}")
