<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2" xmlns:distrib="http://www.sbml.org/sbml/level3/version1/distrib/version1" distrib:required="true">
  <model substanceUnits="item" extentUnits="item" name="clinic">
    <notes>
      <body xmlns="http://www.w3.org/1999/xhtml">
        <p>Every part of a model.</p>
      </body>
    </notes>
    <annotation>
      <typed xmlns="urn:mpmviz:as-typed">
        <name id="lambda" text="λ" />
      </typed>
    </annotation>
    <listOfCompartments>
      <compartment id="default_compartment" size="1" constant="true" />
    </listOfCompartments>
    <listOfSpecies>
      <species id="X" name="X" compartment="default_compartment" initialAmount="2" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="Y" name="Y" compartment="default_compartment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
    </listOfSpecies>
    <listOfParameters>
      <parameter id="n" name="n" value="1.0" constant="true" />
      <parameter id="lambda" name="λ" value="2.0" constant="true" />
      <parameter id="loss" name="loss" value="0.5" constant="false" />
      <parameter id="V" name="V" constant="false" />
      <parameter id="dose" name="dose" constant="false" />
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="X">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <cn>2</cn>
            <ci>n</ci>
          </apply>
        </math>
      </initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <assignmentRule variable="V">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <cn>1</cn>
            <apply>
              <divide />
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
              <cn>10</cn>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="dose">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <cn>1</cn>
              <apply>
                <and />
                <apply>
                  <geq />
                  <apply>
                    <rem />
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                    <cn>1</cn>
                  </apply>
                  <cn>0</cn>
                </apply>
                <apply>
                  <lt />
                  <apply>
                    <rem />
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                    <cn>1</cn>
                  </apply>
                  <cn>0.5</cn>
                </apply>
              </apply>
            </piece>
            <piece>
              <cn>3</cn>
              <apply>
                <and />
                <apply>
                  <geq />
                  <apply>
                    <rem />
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                    <cn>1</cn>
                  </apply>
                  <cn>0.5</cn>
                </apply>
                <apply>
                  <leq />
                  <apply>
                    <rem />
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                    <cn>1</cn>
                  </apply>
                  <cn>1</cn>
                </apply>
              </apply>
            </piece>
          </piecewise>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="arrive" name="arrive" reversible="false">
        <listOfProducts>
          <speciesReference species="X" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <ci>lambda</ci>
                <ci>dose</ci>
              </apply>
              <ci>V</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="serve" name="serve" reversible="false">
        <listOfReactants>
          <speciesReference species="X" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="Y" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <piecewise>
              <piece>
                <apply>
                  <times />
                  <ci>loss</ci>
                  <ci>X</ci>
                </apply>
                <apply>
                  <lt />
                  <ci>Y</ci>
                  <cn>30</cn>
                </apply>
              </piece>
              <otherwise>
                <cn>0</cn>
              </otherwise>
            </piecewise>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="halve" name="halve" useValuesFromTriggerTime="true">
        <trigger initialValue="true" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <geq />
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
              <cn>0.75</cn>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="X">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/distrib/binomial">binomial</csymbol>
                <ci>X</ci>
                <cn>0.5</cn>
              </apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
      <event id="speed" name="speed" useValuesFromTriggerTime="true">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <geq />
              <ci>X</ci>
              <cn>4</cn>
            </apply>
          </math>
        </trigger>
        <priority>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <cn>2</cn>
          </math>
        </priority>
        <listOfEventAssignments>
          <eventAssignment variable="loss">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <cn>1</cn>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
