// Asking by hand: who asks, for how many trials, and what is given.

import { account } from "../core/account.js";
import { fieldProblem } from "../core/api.js";
import { actions, h, muted, toast } from "../core/dom.js";
import { typedNumber } from "../core/format.js";
import { checkbox, field, fields, form, group, input, more, submit } from "../core/forms.js";
import { onScreen } from "../core/messages.js";
import { studyLink } from "../core/routes.js";
import { recall, remember } from "../core/stored.js";
import { isSafe, limitsMoves } from "../definition/allowed.js";
import { BY_HAND_SECONDS } from "../study/health.js";
import { settingsStand } from "./safety.js";
import { settingFields, typedSettings } from "./setting_fields.js";

const lastName = () => recall("worker") ?? account.name ?? "by hand";
const machineKey = ({ name, study }) => `own machine ${study.created_at} ${name}`;
// The default, since a name's own first move counts from the start, wherever an instrument has left the machine.
const sharesMachine = (live) => recall(machineKey(live)) !== "true";

const ask = (live, wish) =>
  live.post("ask", {
    ...wish,
    lease_seconds: BY_HAND_SECONDS,
    one_machine: limitsMoves(live.study) ? sharesMachine(live) : undefined,
  });

/** Opens a trial with just these settings, and goes to where its result is entered. */
export async function askByHand(live, fixed) {
  if (!(await settingsStand(live, fixed))) return;
  const reply = await ask(live, { worker: lastName(), fixed });
  if (reply.status === "ready") location.hash = studyLink(live.name, "measure");
  else toast(whyNone(reply), "warn");
}

/** `renamed` and `asked` are called after the user has changed the name, and after an ask. */
export function askForm(live, { renamed, asked }) {
  const { parameters } = live.study;
  const [contexts, chosen] = [true, false].map((given) =>
    parameters.filter(({ context = false }) => context === given),
  );
  const name = input("worker", lastName(), {
    onchange: () => (remember("worker", worker(), true), renamed()),
  });
  const howMany = input("count", 1, { inputmode: "numeric" });
  const worker = () => name.value.trim().normalize("NFC") || "by hand";
  const mine = () =>
    live.trials.filter((trial) => trial.state === "open" && !trial.released && trial.worker === worker());

  async function send(typed, pressed) {
    const missing = contexts.find((context) => !context.when && !typed(`fixed.${context.name}`));
    if (missing) throw fieldProblem(`fixed.${missing.name}`, "Say what it is for these trials.");
    const fixed = typedSettings(typed, "fixed", parameters);
    if (!(await settingsStand(live, fixed))) return;
    const same = chosen.map((parameter) => parameter.name).filter((each) => typed(`same.${each}`));
    const held = mine().filter((trial) => agrees(parameters, trial, typed));
    // The count includes the trials that this name holds already. What is no number is for the server to refuse.
    const wanted = pressed === "one" ? "1" : (typed("count") ?? "1");
    const count = /^[1-9]\d*$/.test(wanted) ? Number(wanted) + held.length : wanted;
    const reply = await ask(live, { worker: worker(), count, fixed, same: same.length ? same : undefined });
    const isNew = ({ id }) => !held.some((trial) => trial.id === id);
    if (reply.status === "ready" && !reply.trials.some(isNew))
      toast("There is no further trial until these are measured.", "warn");
    // That the whole study has ended stands above the page.
    if (reply.status !== "ready" && live.study.status === "active") toast(whyNone(reply), "warn");
    asked();
  }

  const machine = checkbox("Everyone works on the same machine", "", sharesMachine(live), {
    onchange: () => remember(machineKey(live), String(!machine.control.checked), true),
  });
  const mayShare = !limitsMoves(live.study) && !isSafe(live.study);
  const one = submit("Ask for one", { value: "one", hidden: true });
  const element = form(
    send,
    contexts.length > 0 && [
      muted("Say what the conditions are now. The other settings are chosen to suit them."),
      fields(settingFields("fixed", contexts, [], "")),
    ],
    fields(field("Your name", name, "Trials are kept for you under it."), field("How many", howMany)),
    limitsMoves(live.study) &&
      h(
        "div",
        {},
        machine,
        muted("Moves then count from the last trial of anyone, and otherwise from your own. Set trials in their order."),
      ),
    chosen.length > 1 &&
      more(
        mayShare ? "Fix a setting, or share one across a plate" : "Fix a setting",
        muted("A setting that you type is used in these trials."),
        fields(settingFields("fixed", chosen, [], "Any")),
        mayShare &&
          group(
            "The same in all, at a value that the study chooses",
            chosen.map(({ name }) => checkbox(name, `same.${name}`)),
          ),
      ),
    actions(submit("Ask what to try"), one),
  );
  const focus = () => element.querySelector(contexts.length ? "[name]" : "[type=submit]").focus();

  /** The next trial comes unasked, unless a context may have changed or the last ask was for a plate. */
  function goOn() {
    if (contexts.length || element.querySelector("[name^='same.']:checked")) focus();
    else element.requestSubmit(one);
  }
  return { element, worker, mine, focus, goOn };
}

const agrees = (parameters, { settings }, typed) =>
  parameters.every(({ name }, index) => {
    const text = typed(`fixed.${name}`);
    return text === undefined || [text, typedNumber(text)].includes(settings[index]);
  });

function whyNone({ waiting_for: awaited, stop, fixed, reason }) {
  if (stop === "exhausted" && fixed) return "Everything that is allowed with these settings has been tried.";
  if (!awaited?.length) return onScreen(reason);
  const named = awaited.slice(0, 5).map(({ id, worker }) => `trial ${id}${worker ? ` (${worker})` : ""}`);
  return `Nothing to try until there is a result for ${named.join(", ")}.`;
}
