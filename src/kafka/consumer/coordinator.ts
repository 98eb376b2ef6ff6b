import type { Address, BrokerConnection } from '../client/client.js';
import type { Cluster } from '../client/cluster.js';
import { Code, errorOf } from '../client/codes.js';
import type { Connections } from '../client/connections.js';

/** The way to the broker that runs a group, which can change at any time. */
export class Coordinator {
  readonly #group: string;
  readonly #cluster: Cluster;
  readonly #connections: Connections;
  #address: Address | undefined;

  constructor(group: string, cluster: Cluster) {
    this.#group = group;
    this.#cluster = cluster;
    this.#connections = cluster.newConnections();
  }

  /** After any failure, the next call looks for the coordinator again. */
  async ask<T>(request: (connection: BrokerConnection) => Promise<T>, through = this.#connections): Promise<T> {
    try {
      this.#address ??= await this.#find();
      return await request(await through.to(this.#address));
    } catch (error) {
      this.#address = undefined;
      this.#cluster.askAnotherBroker();
      throw error;
    }
  }

  interrupt(): void {
    this.#connections.interrupt();
  }

  close(): void {
    this.#connections.close();
  }

  async #find(): Promise<Address> {
    const { code, host, port } = await this.#cluster.anyBroker((broker) => broker.findCoordinator(this.#group));
    if (code !== Code.NONE) throw errorOf(code, `find the coordinator of group "${this.#group}"`);
    return { host, port };
  }
}
