import { createApp } from '../../docs/examples/revocation';

const app = await createApp(JSON.parse(process.env.OPTIONS), process.env.REDIS_URL);
const server = app.listen(0, '127.0.0.1', () => {
  console.log(`Listening on http://127.0.0.1:${server.address().port}`);
});
