' The link to Python. Which Python runs, and how, is fixed in MortalityBuild when the add-in is built:
' nothing here reads a setting from a workbook, from a file or from the current folder.
Option Explicit
Option Private Module

#If Mac Then
#Else
    Private Declare PtrSafe Function LoadLibraryW Lib "kernel32" (ByVal fileName As LongPtr) As LongPtr
    #If Win64 Then
        Private Const DLL_NAME As String = "xlwings64-$XLWINGS.dll"
        Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings64-$XLWINGS.dll" (ByRef Result As Variant, Optional ByVal Config As String = "", Optional ByVal mode As Long = 1) As Long
    #Else
        Private Const DLL_NAME As String = "xlwings32-$XLWINGS.dll"
        Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings32-$XLWINGS.dll" (ByRef Result As Variant, Optional ByVal Config As String = "", Optional ByVal mode As Long = 1) As Long
    #End If
#End If

Private Const REMEDY As String = " Run mortality-addin doctor in a terminal."

Private dllIsLoaded As Boolean
Private launchLine As String
' Why Python did not start. It is kept so that a thousand cells do not each wait for a new attempt.
Private startFailure As String

Public Sub AllowNewStart()
    startFailure = ""
End Sub

' xlwings' server. Its DLL starts one for each distinct command line, and again if that one has stopped.
Public Function PythonServer() As Object
#If Mac Then
    Err.Raise 1000, , "Excel for Mac cannot run these formulas. Use the ribbon, Excel for Windows or LibreOffice."
#Else
    Dim started As Variant
    If startFailure <> "" Then Err.Raise 1000, , startFailure
    If Not dllIsLoaded Then LoadDll
    If XLPyDLLActivateAuto(started, launchLine, 1) <> 0 Then
        startFailure = WhyNotStarted(CStr(started))
        ThisWorkbook.Listen
        Err.Raise 1000, , startFailure
    End If
    Set PythonServer = started
#End If
End Function

' The DLL's own words, less its command line. Windows' part of them is in the user's language.
Private Function WhyNotStarted(ByVal said As String) As String
    Dim advice As String
    said = Split(said & vbLf & "Command:", vbLf & "Command:")(0)
    said = Trim$(Replace(Replace(said, vbCr, ""), vbLf, " "))
    If InStr(said, "Could not create Python process") > 0 Then
        advice = " If access is denied, ask IT whether a rule such as Microsoft Defender's $CHILD_RULE stops Excel from starting programs."
    Else
        advice = " mortality-engine may have changed since the add-in was installed."
    End If
    WhyNotStarted = "Python did not start: " & said & advice & REMEDY
End Function

' By its full path. Left to the Declare, Windows would also look in the current folder.
Private Sub LoadDll()
#If Mac Then
#Else
    Dim folder As Variant
    Dim fullPath As String
    launchLine = LaunchCommand()
    For Each folder In DllFolders()
        fullPath = folder & "\" & DLL_NAME
        dllIsLoaded = (LoadLibraryW(StrPtr(fullPath)) <> 0)
        If dllIsLoaded Then Exit Sub
    Next folder
    Err.Raise 1000, , DLL_NAME & " is missing, or a policy does not let Excel load it." & REMEDY
#End If
End Sub

' A Sub, so that no cell can call it.
Public Sub SendPress(ByVal request As String, ByRef reply As String)
#If Mac Then
    reply = AppleScriptTask("$APPLE_SCRIPT", "press", request)
#Else
    Dim server As Object
    Set server = PythonServer()
    reply = server.CallUDF("mortality_addin.ribbon.udf", "press", Array(request, Application))
#End If
End Sub
