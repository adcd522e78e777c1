' The function wizard: its help, which Excel does not keep between sessions, and whether it is open.
Option Explicit
Option Private Module

#If Mac Then
#Else
    Private Declare PtrSafe Function FindWindowA Lib "user32" (ByVal className As String, ByVal title As String) As LongPtr
#End If

Private helpIsWaiting As Boolean

' Excel greys its commands for the wizard, but also while it opens a text file. So one of its dialogs must be open too.
Public Function WizardIsOpen() As Boolean
#If Mac Then
#Else
    On Error GoTo Unknown
    If Application.CommandBars("Standard").Controls(1).Enabled Then Exit Function
    WizardIsOpen = (FindWindowA("bosa_sdm_XL9", vbNullString) <> 0)
Unknown:
#End If
End Function

' Later, when Excel has finished what it is doing.
Public Sub ScheduleHelp()
    helpIsWaiting = False
    On Error Resume Next
    Application.OnTime Now, "'" & ThisWorkbook.Name & "'!RegisterHelp"
End Sub

Public Sub WorkbookAppeared()
    If helpIsWaiting Then ScheduleHelp
End Sub

Public Sub RegisterHelp()
    Dim hadUpdating As Boolean
    If ActiveWorkbook Is Nothing Then
        ' MacroOptions needs a visible workbook, and showing the add-in's own would close Excel's start screen.
        helpIsWaiting = True
        ThisWorkbook.Listen
        Exit Sub
    End If
    hadUpdating = Application.ScreenUpdating
    On Error Resume Next
    DescribeFunctions
    If Err.Number <> 0 Then
        ' MacroOptions can refuse a hidden workbook, which an add-in is.
        Application.ScreenUpdating = False
        ThisWorkbook.IsAddin = False
        DescribeFunctions
        ThisWorkbook.IsAddin = True
        Application.ScreenUpdating = hadUpdating
    End If
    ThisWorkbook.Saved = True
End Sub

Public Sub DescribeFunction(ByVal functionName As String, ByVal summary As String, ByVal tips As Variant)
#If Mac Then
#Else
    Dim macroName As String
    macroName = "'" & ThisWorkbook.Name & "'!" & functionName
    If UBound(tips) < 0 Then
        Application.MacroOptions Macro:=macroName, Description:=summary, Category:="Mortality"
    Else
        Application.MacroOptions Macro:=macroName, Description:=summary, Category:="Mortality", ArgumentDescriptions:=tips
    End If
#End If
End Sub
