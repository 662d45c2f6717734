import http.client
import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from urllib.parse import urlsplit

import pytest
from oracle import joint, marginal

import pearlrules
from pearlrules.cli.api import ASKING
from pearlrules.cli.commands import command_named

REQUESTS = {
    "query lung --had smoke=no": {"targets": ["lung"], "had": ["smoke=no"]},
    "query lung tub --joint": {"targets": ["lung", "tub"], "joint": True},
    "diagnose --top 2": {"top": 2},
    "importance either": {"targets": ["either"]},
    "next lung": {"targets": "lung"},
    "mpe": {},
    "decide": {},
    "why lung=no": {"targets": ["lung=no"]},
    "how lung": {"targets": ["lung"]},
    "plan": {},
    "sensitivity lung --to 0.2": {"targets": ["lung"], "to": 0.2},
}


@pytest.fixture(scope="module")
def asia(serve):
    return serve("asia")


@pytest.mark.parametrize("line", REQUESTS)
def test_a_program_gets_what_the_command_prints(asia, cli, line):
    name, *words = line.split()
    printed = cli(name, "asia", *words, "-e", "xray=yes", "--do", "bronc=no", "--json")
    status, found = asia.post(f"api/{name}", {"findings": ["xray=yes"], "do": ["bronc=no"], **REQUESTS[line]})
    assert (status, found) == (200, printed.json) if not printed.status else found["error"] in printed.err


def test_the_routes_and_their_keys_are_as_released(asia):
    keys = {
        name: " ".join(each.opts[-1] for each in command_named(name).params if each.opts[0][0] == "-")
        for name in ASKING
    }
    assert keys == {
        "query": "--joint --range --had --since --top --json",
        "diagnose": "--top --json",
        "importance": "--top --each-step --json",
        "next": "--top --json",
        "mpe": "--top --json",
        "decide": "--all --json",
        "independent": "--given --json",
        "why": "--all --had --since --json",
        "how": "--depth --cases --all --json",
        "plan": "--json",
        "sensitivity": "--to --top --json",
    }
    assert not asia.post("api/independent", {"targets": ["tub", "smoke"], "given": ["dysp"]})[1]["independent"]


@pytest.mark.parametrize(
    ("route", "body", "status", "exit_status", "words"),
    [
        ("api/query", {"findings": ["tub=yes", "either=no"]}, 422, 3, "tub=yes and either=no"),
        ("api/query", {"targets": ["lungs"]}, 400, 2, "did you mean 'lung'"),
        ("api/query", {"targets": ["--help"]}, 400, 2, "not a variable"),
        ("api/query", {"memory": "1000GB"}, 400, 2, "'memory' is not a key"),
        ("api/query", {"record": "a.csv:1"}, 400, 2, "'record' is not a key"),
        ("api/query", {"findings": [{"a": 1}]}, 400, 2, "should be text"),
        ("api/query", {"joint": "no"}, 400, 2, "should be true or false"),
        ("api/why", {}, 400, 2, "Missing argument"),
        ("api/query", b"[", 400, 2, "not JSON"),
        ("api/query", [], 400, 2, "a JSON object"),
        ("api/query", {"findings": ["xray=yes"] * 9000}, 413, 4, "100,000 bytes"),
        ("api/convert", {}, 404, 2, "no such route"),
        ("page/beliefs", {"address": 1}, 400, 2, "text alone"),
    ],
)
def test_a_failure_says_why(asia, route, body, status, exit_status, words):
    found = asia.post(route, body)
    assert (found[0], found[1]["exit_status"]) == (status, exit_status) and words in found[1]["error"]


def test_a_foreign_host_or_origin_is_refused(asia):
    port = urlsplit(asia.address).port
    assert asia.address == f"http://127.0.0.1:{port}/"
    for headers in ({"Host": f"other.test:{port}"}, {"Origin": "http://other.test"}, {"Origin": "null"}, {"Host": "["}):
        assert asia.post("api/query", {}, **headers)[0] == 403
    assert asia.post("api/query", {}, Host=f"localhost:{port}", Origin=f"http://localhost:{port}")[0] == 200


def test_clients_at_once_each_get_their_own_answers(asia):
    network = pearlrules.load("asia")
    names = "asia", "smoke", "xray", "dysp", "bronc"
    cases = [[f"{n}={s}" for n, s in zip(names, states)] for states in product(["yes", "no"], repeat=5)][:20]
    with ThreadPoolExecutor(20) as pool:
        answers = list(pool.map(lambda each: asia.post("api/query", {"findings": each})[1], cases))
    for findings, answer in zip(cases, answers):
        assert [*answer["beliefs"]["lung"].values()] == pytest.approx(
            marginal(network, joint(network, findings), "lung")
        )


def test_a_slow_question_stops_neither_the_others_nor_an_interrupt(serve, write):
    chain = "{parents: [previous(x)], table: [0.9, 0.2], first: {prior: 0.5}}"
    served = serve(
        write(f"steps: 3000\nvariables: {{a: {{prior: 0.3}}, x: {chain}, y: {{parents: [x], table: [0.8, 0.1]}}}}")
    )
    slow = http.client.HTTPConnection(urlsplit(served.address).netloc)
    slow.request("POST", "/api/why", json.dumps({"findings": ["y@0..2999=yes"], "targets": ["x@1500"]}))
    assert served.post("api/query", {"targets": ["a"]})[1]["beliefs"]["a"]["yes"] == pytest.approx(0.3)
    slow.sock.setblocking(False)
    with pytest.raises(BlockingIOError):
        slow.sock.recv(1)
    served.process.send_signal(signal.SIGINT)
    assert served.process.wait(30) == 130


def test_a_port_that_is_taken_is_named(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("serve", "asia", "--port", taken.getsockname()[1])
    assert outcome.status == 2 and "--port 0" in outcome.err


def test_an_address_beyond_this_machine_gets_a_warning(cli, monkeypatch):
    monkeypatch.setattr("pearlrules.live.server.is_loopback", lambda _: False)
    monkeypatch.setattr("pearlrules.live.server.serve", lambda *_: None)
    monkeypatch.setattr("pearlrules.live.source.WatchedSource", lambda *_: None)
    assert "no login" in cli("serve", "asia", "--port", 0).err


def test_several_states_are_spelt_as_on_the_command_line(serve):
    car = serve("car")
    for target, state in (("battery", "weak|flat"), ("battery=flat|good", "good|flat")):
        assert car.post("api/why", {"findings": ["starts=no"], "targets": [target]})[1]["state"] == state
        address = car.post("page/beliefs", {"address": f"?e=starts=no&why={target}"})[1]["address"]
        assert f"(battery={state})" in car.post("page/explanation", {"address": address})[1]["parts"]["answers"]
