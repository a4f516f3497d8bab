// Read an image or a video through a server: node client.js HOST:PORT FILE
// It needs `npm install` in this folder, and Surkhi's .proto files.
const fs = require("node:fs");
const path = require("node:path");
const { Readable } = require("node:stream");
const grpc = require("@grpc/grpc-js");
const { loadSync } = require("@grpc/proto-loader");

const PROTOS = path.join(__dirname, "../../serving/protocol/protos");
const definitions = loadSync(["prediction.proto", "reader.proto"], { includeDirs: [PROTOS], defaults: true });
const { tensorflow, surkhi } = grpc.loadPackageDefinition(definitions);
const [address, file] = process.argv.slice(2);
const credentials = grpc.credentials.createInsecure();

function readImage() {
  const image = { dtype: "DT_STRING", tensorShape: { dim: [{ size: 1 }] }, stringVal: [fs.readFileSync(file)] };
  const request = { modelSpec: { name: "reader" }, inputs: { image_bytes: image } };
  new tensorflow.serving.PredictionService(address, credentials).Predict(request, (error, response) => {
    if (error) throw error;
    for (const text of response.outputs.texts.stringVal) console.log(text.toString());
  });
}

async function* chunks() {
  yield { options: { join: true } };
  for await (const data of fs.createReadStream(file)) yield { data };
}

async function readVideo() {
  const call = new surkhi.v1.Reader(address, credentials).ReadVideo();
  Readable.from(chunks()).pipe(call);
  for await (const { start, end, text } of call) console.log(`${start.toFixed(1)}\t${end.toFixed(1)}\t${text}`);
}

if (/\.(jpe?g|png)$/i.test(file)) readImage();
else readVideo();
