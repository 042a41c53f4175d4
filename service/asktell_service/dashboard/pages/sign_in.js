import { signIn } from "../core/account.js";
import { fieldProblem } from "../core/api.js";
import { actions, h, muted } from "../core/dom.js";
import { checkbox, field, form, input, submit } from "../core/forms.js";

export function signInPage(done) {
  async function send(typed) {
    const token = typed("token")?.replace(/^Bearer\s+/i, "") ?? "";
    // Anything else could not stand in a header.
    if (!/^[!-~]+$/.test(token)) throw fieldProblem("token", "Paste the token alone: one word, with no spaces.");
    try {
      await signIn(token, Boolean(typed("lasting")));
    } catch (error) {
      throw error.status === 401
        ? fieldProblem("token", "This token is unknown or revoked. Ask for a new one.")
        : error;
    }
    done();
  }
  const element = h(
    "section",
    { class: "card narrow" },
    h("h1", {}, "Sign in"),
    muted(
      "This server needs a token. Whoever runs it makes one with ",
      h("code", {}, "asktell token create NAME"),
      ".",
    ),
    form(
      send,
      field("Token", input("token", "", { type: "password", autocomplete: "current-password", "data-first": true })),
      checkbox("Stay signed in on this device", "lasting"),
      actions(submit("Sign in")),
    ),
  );
  return { title: "Sign in", element };
}
