<!-- saga_work.c has the handlers, and saga_history.c says what each workflow has to leave. -->
<workflows>
  <action name="do" attempts="3" backoff="20ms" timeout="2s"><handler name="act"/></action>
  <action name="undo" attempts="3" backoff="20ms" timeout="2s"><handler name="compensate"/></action>
  <action name="tell" attempts="3" backoff="20ms" timeout="2s"><handler name="deliver"/></action>

  <workflow name="line" on-crash="compensate">
    <step name="s0" action="do" compensate="undo"/>
    <step name="s1" action="do" compensate="undo"/>
    <step name="s2" action="do" compensate="undo"/>
  </workflow>

  <workflow name="rewind" on-crash="savepoint">
    <step name="s0" action="do" compensate="undo"/>
    <savepoint/>
    <step name="s1" action="do" compensate="undo"/>
    <step name="s2" action="do" compensate="undo"/>
  </workflow>

  <workflow name="fork">
    <parallel>
      <step name="s0" action="do" compensate="undo"/>
      <step name="s1" action="do" compensate="undo"/>
    </parallel>
    <alternatives>
      <sequence>
        <step name="s2" action="do" compensate="undo"/>
        <step name="s3" action="do" compensate="undo"/>
      </sequence>
      <step name="s4" action="do" compensate="undo"/>
    </alternatives>
  </workflow>

  <workflow name="wait">
    <step name="s0" action="do" compensate="undo"/>
    <await signal="go" timeout="300ms"/>
    <step name="s1" action="do" compensate="undo"/>
  </workflow>
</workflows>
