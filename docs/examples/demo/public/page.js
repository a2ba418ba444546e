const $ = (selector) => document.querySelector(selector);

function show(accepted, status, detail) {
  $('#result').hidden = false;
  $('#result').classList.toggle('accepted', accepted);
  $('#status').textContent = status;
  $('#detail').textContent = detail;
}

const showFailure = (error) => show(false, 'The demo server did not answer', error.message);

async function signIn() {
  $('#result').hidden = true;
  const response = await fetch(`/sign-in/${$('[name=user]:checked').value}`, { method: 'POST' });
  $('#token').value = (await response.json()).token ?? '';
}

async function call(method, path) {
  const bearer = { headers: { Authorization: `Bearer ${$('#token').value}` }, credentials: 'omit' };
  const response = await fetch(path, { method, ...($('[value=bearer]').checked && bearer) });
  const body = await response.json();
  if (response.ok) show(true, `${response.status} signed in`, JSON.stringify(body, null, 2));
  else show(false, `${response.status} ${body.code}`, body.message);
}

// One step at a time, so that a call never overtakes the sign-in before it.
let steps = Promise.resolve();
const enqueue = (step) => (steps = steps.then(step).catch(showFailure));

$('#stand-in').addEventListener('change', () => enqueue(signIn));
for (const button of document.querySelectorAll('button')) {
  button.addEventListener('click', () => enqueue(() => call(...button.textContent.split(' '))));
}

enqueue(async () => {
  const { standIn } = await (await fetch('/mode')).json();
  $(standIn ? '#stand-in' : '#real').hidden = false;
  if (standIn) await signIn();
  else $('[value=bearer]').checked = true;
});
