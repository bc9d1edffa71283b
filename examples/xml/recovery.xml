<!-- 03_recovery.py, as BehaviorTree.CPP XML. -->
<root BTCPP_format="4">
  <BehaviorTree ID="Main">
    <Fallback>
      <ReactiveSequence>
        <Inverter>
          <HeldByGuard seconds="1"/>
        </Inverter>
        <Drive distance="10"/>
      </ReactiveSequence>
      <Sequence name="Give up">
        <BackOff distance="0.4"/>
        <Turn angle="-1.5708"/>
      </Sequence>
    </Fallback>
  </BehaviorTree>
</root>
