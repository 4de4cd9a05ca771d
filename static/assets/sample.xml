<?xml version="1.0" encoding="UTF-8"?>
<!-- A short play to practise on. Open this link in a second window, and type in both. -->
<TEI xmlns="http://www.tei-c.org/ns/1.0" xml:lang="en">
  <teiHeader>
    <fileDesc>
      <titleStmt>
        <title>The Margin</title>
      </titleStmt>
      <publicationStmt>
        <p>Written for coxml. Change it as you like.</p>
      </publicationStmt>
      <sourceDesc>
        <p>Born digital.</p>
      </sourceDesc>
    </fileDesc>
  </teiHeader>
  <text>
    <body>
      <div type="scene" n="1">
        <head>A scriptorium, before dawn</head>
        <stage>Two scribes, one desk, one page.</stage>
        <sp who="#odo">
          <speaker>Odo</speaker>
          <l>Who writes upon my line while yet I write?</l>
          <l>The ink is wet from here to <placeName>Canterbury</placeName>.</l>
        </sp>
        <sp who="#hild">
          <speaker>Hild</speaker>
          <l>Write on, good Odo. Take the left-hand side;</l>
          <l>I'll take the right, and not a word be lost.</l>
        </sp>
        <sp who="#odo">
          <speaker>Odo</speaker>
          <l>But what of that I blotted Tuesday last,</l>
          <l>With <num value="40">forty</num> verses written since on top?</l>
        </sp>
        <sp who="#hild">
          <speaker>Hild</speaker>
          <l>We lift the blot &amp; let the verses stand.</l>
          <stage>She opens the <hi rend="italic">History</hi> and undoes it.</stage>
        </sp>
      </div>
    </body>
  </text>
</TEI>
