// Writes messages.json with Eclipse Tahu's codec, so that the reader is not tested on its own work:
//   npm install sparkplug-payload@1.0.3 && node encode.js > messages.json
const zlib = require("zlib");
const codec = require("sparkplug-payload").get("spBv1.0");

const at = (seconds) => 1767600000000 + 1000 * seconds;
const encode = (seq, metrics) => codec.encodePayload({ timestamp: at(seq || 0), seq, metrics });
const bdSeq = (value) => ({ name: "bdSeq", type: "UInt64", value });
const quality = (value) => ({ Quality: { type: "Int32", value } });
const heat = (value, more) => ({ alias: 1, type: "Float", value, ...more });
const motor = (isDefinition, value) => ({
  name: "Motor",
  type: "Template",
  value: { isDefinition, metrics: [{ name: "Heat", type: "Double", value }] },
});
const packed = (algorithm, body) =>
  codec.encodePayload({
    uuid: "SPBV1.0_COMPRESSED",
    body,
    metrics: [{ name: "algorithm", type: "String", value: algorithm }],
  });
const rebirth = { name: "Node Control/Rebirth", type: "Boolean", value: false };

const messages = {
  node_birth: encode(0, [bdSeq(7), rebirth, motor(true, 0)]),
  birth: encode(1, [
    heat(70, { name: "Heat" }),
    { name: "Speed", alias: 2, type: "Int16", value: 1450 },
    { name: "Strokes", alias: 3, type: "UInt32", value: 3000000000 },
  ]),
  data: encode(2, [
    heat(95.3, { timestamp: at(1.5) }),
    { alias: 2, type: "Int16", value: -20 },
    heat(99, { properties: quality(192) }),
    { alias: 3, type: "UInt32", value: 3000000040 },
  ]),
  doubtful: encode(3, [heat(500, { properties: quality(500) }), heat(null), heat(71)]),
  death: encode(4, []),
  birth_with_other_aliases: encode(5, [
    { name: "Speed", alias: 1, type: "Float", value: 1450 },
    { name: "Heat", alias: 2, type: "Int16", value: 60 },
  ]),
  node_death: encode(undefined, [bdSeq(7)]),
  earlier_node_death: encode(undefined, [bdSeq(6)]),
  template: encode(2, [motor(false, 66.5)]),
  gzip: packed("GZIP", zlib.gzipSync(encode(2, [heat(81)]))),
  deflate: packed("DEFLATE", zlib.deflateSync(encode(3, [heat(82)]))),
  rebirth_request: codec.encodePayload({
    timestamp: at(0),
    metrics: [{ ...rebirth, value: true, timestamp: at(0) }],
  }),
};
const hex = Object.entries(messages).map(([name, b]) => [name, Buffer.from(b).toString("hex")]);
console.log(JSON.stringify(Object.fromEntries(hex), null, 2));
