// Evaluates flags in turn through one of OpenFeature's own providers, and prints what a program
// would see.
import { OFREPProvider } from "@openfeature/ofrep-provider";
import { OpenFeature } from "@openfeature/server-sdk";

const { url, key, hooked, calls } = JSON.parse(process.argv[2]);
const headers = [["Authorization", `Bearer ${key}`]];
await OpenFeature.setProviderAndWait(new OFREPProvider({ baseUrl: url, headers }));
if (hooked) OpenFeature.addHooks({ before: (call) => ({ driftfrontFlagType: call.flagValueType }) });
const seen = [];
for (const [kind, ...asked] of calls) {
  const details = await OpenFeature.getClient()[`get${kind}Details`](...asked);
  const { value, variant = null, flagMetadata: metadata, errorCode: error = null } = details;
  seen.push({ value, variant, metadata, error });
}
console.log(JSON.stringify(seen));
