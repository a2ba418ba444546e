import { connectRedis } from '../../docs/examples/redis';
import { createApp } from '../../docs/examples/revocation/app';
import { createRevokedList } from '../../docs/examples/revocation/list';
import { WEBHOOK_SECRET } from '../helpers/webhook';

const list = createRevokedList(connectRedis(process.env.REDIS_URL));
const app = createApp(JSON.parse(process.env.OPTIONS), list, WEBHOOK_SECRET, (_, res) => res.end());
const server = app.listen(0, '127.0.0.1', () => {
  console.log(`Listening on http://127.0.0.1:${server.address().port}`);
});
