import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipc_offboard.safety.policy import POLICY, Fault, Finding, Response
from ipc_offboard.safety.supervisor import Supervisor


def since(t_s, *faults):
    return {fault: Finding(t_s, f"words on {fault}") for fault in faults}


def test_every_fault_has_a_rule_and_its_rules_only_escalate():
    for fault in Fault:
        rules = [(rule.after_s, rule.response) for rule in POLICY if rule.fault is fault]
        assert rules
        assert rules == sorted(rules) == sorted(rules, key=lambda rule: rule[1])


def test_the_manual_states_the_policy():
    manual = (Path(__file__).parents[2] / "docs" / "safety.md").read_text()
    stated = {
        (fault, float(after_s), response)
        for fault, cell in re.findall(r"^\| `(\w+)` \|.*\| (.*) \|$", manual, re.MULTILINE)
        for after_s, response in re.findall(r"([\d.]+) s: ([\w ]+)", cell)
    }
    assert stated == {
        (rule.fault, rule.after_s, rule.response.name.lower().replace("_", " ")) for rule in POLICY
    }


@pytest.mark.parametrize("rule", POLICY, ids=lambda rule: f"{rule.fault}-{rule.after_s}")
def test_a_rule_acts_on_time_and_is_told_once_with_its_cause(rule):
    supervisor, findings = Supervisor(), since(0.0, rule.fault)
    if rule.after_s:
        supervisor.step(rule.after_s - 0.01, findings)
    assert supervisor.verdict.response < rule.response
    (event,) = supervisor.step(rule.after_s, findings)
    assert supervisor.verdict.response is rule.response
    assert (event.name, f"words on {rule.fault}" in event.text) == (rule.fault, True)
    assert supervisor.step(rule.after_s + 0.01, findings) == []


def test_a_brake_ends_after_its_fault_but_not_for_ever():
    supervisor, responses = Supervisor(), []
    for start_s in (0, 10, 20, 30):
        supervisor.step(start_s, since(start_s, Fault.OBSTACLE_FEED_NEEDED))
        supervisor.step(start_s + 1, {})
        responses.append(supervisor.verdict.response)
        supervisor.step(start_s + 3, {})
        responses.append(supervisor.verdict.response)
    assert responses == [Response.BRAKE, Response.NONE] * 3 + [Response.DESCEND] * 2


def test_a_flickering_fault_does_not_flood():
    supervisor, events = Supervisor(), []
    for step in range(100):
        events += supervisor.step(
            step / 50, {} if step % 2 else since(step / 50, Fault.SOLVER_FAILING)
        )
    assert len(events) == 4


@given(st.lists(st.tuples(st.floats(0.01, 3), st.sets(st.sampled_from(Fault), max_size=3))))
def test_a_landing_or_hand_over_is_never_undone_and_always_told(history):
    supervisor, now_s, findings = Supervisor(), 0.0, {}
    for step_s, faults in history:
        findings = {f: findings.get(f, Finding(now_s, "cause")) for f in sorted(faults)}
        now_s += step_s
        before = supervisor.verdict.response
        events = supervisor.step(now_s, findings)
        after = supervisor.verdict
        if before >= Response.DESCEND:
            assert after.response >= before
        if after.response > before and after.response >= Response.BRAKE:
            assert after.fault in [event.name for event in events]
