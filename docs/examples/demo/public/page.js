const $ = (selector) => document.querySelector(selector);
const all = (selector) => document.querySelectorAll(selector);

function walletItem({ name, address }) {
  const item = document.createElement('li');
  const code = Object.assign(document.createElement('code'), { textContent: address });
  item.append(`${name ?? 'wallet'} `, code);
  return item;
}

function show(request, status, body) {
  const { id, email, message = '', wallets } = body;
  const count = wallets ? `wallets: ${wallets.length}` : 'no wallets without DYNAMIC_API_TOKEN';
  $('#result').classList.toggle('accepted', Boolean(id));
  $('#request').textContent = request;
  $('#status').textContent = status;
  $('#reason').textContent = message;
  $('#who').textContent = id ? `${email ?? id}, ${count}` : '';
  $('#wallets').replaceChildren(...(wallets ?? []).map(walletItem));
  $('#raw').textContent = JSON.stringify(body, null, 2);
}

async function call(request = 'GET /api/me') {
  const [method, path] = request.split(' ');
  const carrier = $('[name=carrier]:checked').value;
  const bearer = { headers: { Authorization: `Bearer ${$('#token').value}` }, credentials: 'omit' };
  const response = await fetch(path, { method, ...(carrier === 'bearer' && bearer) });
  const body = await response.json();
  show(`${request}, by ${carrier}`, `${response.status} ${body.code ?? 'signed in'}`, body);
}

let user;

async function atStandIn(action) {
  const response = await fetch(`/stand-in/${user}/${action}`, { method: 'POST' });
  $('#token').value = (await response.json()).token ?? $('#token').value;
  await call();
}

function signIn(name) {
  user = name;
  for (const button of all('[data-user]')) button.ariaPressed = button.dataset.user === name;
  for (const button of all('[data-action]')) button.disabled = name === 'nobody';
  return atStandIn('sign-in');
}

// One step at a time, so that a call never overtakes the sign-in before it.
let steps = Promise.resolve();
function enqueue(step) {
  $('#result').ariaBusy = true;
  const last = (steps = steps
    .then(step)
    .catch(({ message }) => show('', 'The demo server did not answer', { message }))
    .then(() => ($('#result').ariaBusy = steps !== last)));
}

for (const button of all('button')) {
  const { user: name, action } = button.dataset;
  const step = () => (name ? signIn(name) : action ? atStandIn(action) : call(button.textContent));
  button.addEventListener('click', () => enqueue(step));
}

enqueue(async () => {
  const { standIn } = await (await fetch('/mode')).json();
  $(standIn ? '#stand-in' : '#real').hidden = false;
  if (standIn) return signIn('member');
  $('[value=bearer]').checked = true;
  $('#carriers').hidden = true;
  return call();
});
