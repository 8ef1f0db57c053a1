/** Ends a run with one plain line of counts. Under CI a skip fails the run, so a missing sandbox cannot look green. */
export default class TallyReporter {
  onTestRunEnd(modules) {
    const states = modules.flatMap((module) => [...module.children.allTests()].map((test) => test.result().state));
    const count = (state) => states.filter((each) => each === state).length;
    const skipped = states.length - count('passed') - count('failed');
    console.log(`${count('passed')} passed, ${count('failed')} failed, ${skipped} skipped`);
    if (process.env.CI && skipped > 0) process.exitCode = 1;
  }
}
