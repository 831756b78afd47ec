// Prints as many free loopback ports as its argument asks for.
import { freePorts } from "./ports.mjs";

console.log((await freePorts(Number(process.argv[2]))).join(" "));
