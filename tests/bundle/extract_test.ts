// What is taken out of a bundle, from texts that no bundler need make today.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { runInNewContext } from "node:vm";
import { VERSION } from "../../src/base/copies.ts";
import { extract, IMPORT } from "../../src/node/workers/bundle/extract.ts";
import { ROOT } from "../support/run.ts";

const HELPERS = `var define=Object.defineProperty;
var lazy=(f,r)=>()=>(f&&(r=f(f=0)),r),list=(to,all)=>{for(var k in all)define(to,k,{get:all[k],enumerable:!0})};`;
const OWN = `var exports={};list(exports,{value:()=>value});
function own(name,url){return [name,url,"import.meta.url"].join()}
var value,init=lazy(()=>{value=own("beamlet:x",import.meta.url,()=>Promise.resolve().then(()=>(init(),exports)))});`;

/** Loads the module of `OWN` from a bundle, and gives what else has run or been imported. */
async function ranIn(bundle) {
  const ran = [];
  const { declarations, loaders } = extract(bundle, (specifier) => `resolved:${specifier}`);
  const imports = Object.assign((url) => (ran.push(url), {}), { meta: { url: "here" } });
  const script = `(async () => { ${declarations}; return (${loaders.get("beamlet:x")})(); })()`;
  const { value } = await runInNewContext(script, {
    [IMPORT]: imports,
    ran: () => ran.push("ran"),
  });
  assert.equal(value, "beamlet:x,here,import.meta.url");
  return ran;
}

Deno.test("none of the user's code runs, wherever it stands in a bundle", async () => {
  const programs = [
    "ran();",
    "var a=ran(),b=1,c=[ran()],d={e:ran()},f=`${ran()}`;",
    "var a=(()=>ran())(),b=function(){ran()}(),c=Object.keys(ran());",
    "var now=f=>f(),a=now(()=>ran());",
    "var curried=(x)=>()=>x,a=curried(ran()),b=curried({c:ran()}),d=curried(()=>ran())();",
    "var a={};function fill(){ran()}fill(a,{b:1});",
    "var a=class{static{ran()}};class B extends ran(){}",
    "let a=ran();const b=await ran();if(a)ran();else{ran()}for(var c of ran());",
    'import"./user.js";import a,{b as c}from"user";import*as d from"other";',
    // In each of these, a bracket or a quote must not be taken for code.
    "var a=/[/{(]'/.test(ran()),b=1/2,c=3/ran('/');",
    "if(ran())/{/.test('');function a(){return/\\/{/}/(/.test('');",
    "var a=`{${{b:`)${ran()}`}.b}\\`$(`;",
    "var a=ran().in/2,b=ran('/{'),c=a++/2,d=ran('/(');",
    "/* { ' */ran()// ( \"\n",
    "#!/bin/it's\nran()\n",
  ];
  for (const program of programs) {
    assert.deepEqual(await ranIn(`${program}${HELPERS}${OWN}ran();`), [], program);
    if (program.startsWith("#!")) continue;
    assert.deepEqual(await ranIn(`${HELPERS}${program}${OWN}`), [], program);
  }
  await assert.rejects(ranIn(`var a=()=>1\nran();${HELPERS}${OWN}`), { name: "SyntaxError" });
});

Deno.test("a worker imports the runtime's modules, and OpenTelemetry's if it was left out", async () => {
  const imports =
    'import{a as b}from"fs";import c from"node:net";import*as d from"@opentelemetry/api";';
  assert.deepEqual(await ranIn(imports + HELPERS + OWN), [
    "node:fs",
    "node:net",
    "resolved:@opentelemetry/api",
  ]);
});

Deno.test("a bundle of another form gives nothing", () => {
  const others = [
    "",
    HELPERS + OWN.replace("(init(),exports)", "exports"),
    HELPERS + OWN.replace("init=lazy(", "init=now("),
    HELPERS + OWN + OWN,
    HELPERS.replace("!0", "!0,configurable:!0") + OWN,
    `(()=>{${HELPERS}${OWN}})();`,
  ];
  for (const bundle of others) assert.equal(extract(bundle, String), undefined, bundle);
});

Deno.test("the version by which copies are compared is the package's", () => {
  assert.equal(VERSION, JSON.parse(readFileSync(`${ROOT}deno.json`, "utf8")).version);
});
